"""Where rows come from. A new kind of source is one module and one line in `KINDS`."""

from collections.abc import Iterator
from contextlib import contextmanager

from slackwater.core import InputError
from slackwater.ingest import Guess, Observations, guess, observe
from slackwater.resources.sources import _database, _files
from slackwater.resources.sources._kind import SourceKind, TransientSourceError
from slackwater.settings import Settings

KINDS: dict[str, SourceKind] = {"path": _files, "url_env": _database}
"""By the setting of `[source]` that selects each."""


def read_source(settings: Settings) -> Observations:
    with _as_transient():
        return observe(_kind(settings).reader(settings), settings)


def source_signature(settings: Settings) -> str:
    """Cheap, and different once the source has new data."""
    with _as_transient():
        return _kind(settings).signature(settings)


def guess_source(path: str, settings: Settings) -> Guess:
    """The settings that would read `path` (if empty, the source in `settings`). What is set stays."""
    if path:
        source = settings.source.model_copy(update={"path": path, "url_env": ""})
        settings = settings.model_copy(update={"source": source})
    with _as_transient():
        return guess(_kind(settings).reader(settings), settings)


def _kind(settings: Settings) -> SourceKind:
    for setting, kind in KINDS.items():
        if getattr(settings.source, setting):
            return kind
    raise InputError("There is no source. Set source.path, or source.url_env and source.query.")


@contextmanager
def _as_transient() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TransientSourceError(f"The source could not be read: {error}") from error
