"""Read whichever kind of source the settings name: local files, remote files or a query."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import reduce
from pathlib import Path
from tempfile import gettempdir

from slackwater.core import InputError, is_url
from slackwater.ingest import Guess, Observations, Spool, guess_tables, observe_tables, with_events, without
from slackwater.resources.sources import _files
from slackwater.resources.sources._kind import OpenSource, SourceKind, TransientSourceError
from slackwater.resources.sources._secrets import raise_alone
from slackwater.settings import Settings, SourceSettings, load_settings


def read_source(settings: Settings) -> Observations:
    return read_with_signature(settings)[0]


def read_with_signature(settings: Settings, spool: Spool | None = None) -> tuple[Observations, str]:
    """The source's rows, and the `source_signature` of what was read, with a query executed only once.

    The rows are kept in `spool`, or else in memory.
    """
    with _opened(settings) as source, _opened(_joined(settings)) as joined, _events(settings) as events:
        observations = observe_tables(
            without(events.tables, source.tables), joined.tables, settings, spool or Spool()
        )
        observations = with_events(observations, events.tables, settings)
        opened = (source, joined, events)
        return reduce(_in_users_terms, opened, observations), "".join(one.signature() for one in opened)


def source_signature(settings: Settings) -> str:
    """A short text that is cheap to compute, and differs once the source has new data."""
    with _as_transient():
        every = (settings, _joined(settings), _beside(settings, settings.calendar.events_path))
        return "".join(_kind(one).signature(one) for one in every if one)


def guess_source(path: str, settings: Settings) -> Guess:
    """The settings that would read `path` (if empty, the source in `settings`). What is set stays."""
    if path:
        settings = load_settings(settings, {"source": {"path": path, "url_env": ""}})
    for tried in range(settings.run.retries):
        try:
            return _guess(settings)
        except TransientSourceError as error:
            wait = settings.run.retry_seconds * 2**tried
            logging.getLogger(__name__).warning("Trying again in %g s. %s", wait, error)
            time.sleep(wait)
    return _guess(settings)


def _guess(settings: Settings) -> Guess:
    with _opened(settings) as source, _opened(_joined(settings)) as joined, _events(settings) as events:
        # There may be no output folder yet.
        spool = Spool(Path(gettempdir()))
        found = guess_tables(without(events.tables, source.tables), joined.tables, settings, spool)
        notes = (joined.in_users_terms(source.in_users_terms(note)) for note in found.notes)
        return replace(found, notes=tuple(notes))


def is_remote(settings: Settings) -> bool:
    """Whether a look at the source costs a request to a server."""
    source = settings.source
    return bool(source.url_env) or any(
        map(is_url, (source.path, source.join.path, settings.calendar.events_path))
    )


def _joined(settings: Settings) -> Settings | None:
    """Settings whose source is the table of `source.join`, if there is one."""
    return _beside(settings, settings.source.join.path)


def _beside(settings: Settings, path: str) -> Settings | None:
    return settings.model_copy(update={"source": SourceSettings(path=path)}) if path else None


@contextmanager
def _events(settings: Settings) -> Iterator[OpenSource]:
    """The file of `calendar.events`, if there is one."""
    with ExitStack() as stack:
        try:
            events = stack.enter_context(_opened(_beside(settings, settings.calendar.events_path)))
        except InputError as error:
            raise_alone(InputError(str(error).replace("source.path", "calendar.events")))
        yield events


def _kind(settings: Settings) -> SourceKind:
    source = settings.source
    if is_url(source.path):
        from slackwater.resources.sources import _remote

        return _remote
    if source.path:
        return _files
    if source.url_env:
        from slackwater.resources.sources import _database

        return _database
    raise InputError("There is no source. Set source.path, or source.url_env and source.query.")


@contextmanager
def _opened(settings: Settings | None) -> Iterator[OpenSource]:
    """Without settings, a source that has no tables."""
    if settings is None:
        yield OpenSource([], lambda: "")
        return
    with _as_transient(), _kind(settings).open_source(settings) as source:
        try:
            yield source
        except InputError as error:
            if (message := source.in_users_terms(str(error))) == str(error):
                raise
            raise_alone(InputError(message))


def _in_users_terms(observations: Observations, source: OpenSource) -> Observations:
    rejected = observations.tables["rejected_rows"]
    rejected = {**rejected, "source": [source.in_users_terms(name) for name in rejected["source"]]}
    return replace(
        observations,
        notes=tuple(map(source.in_users_terms, observations.notes)),
        tables={**observations.tables, "rejected_rows": rejected},
    )


@contextmanager
def _as_transient() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TransientSourceError(f"The source could not be read: {error}") from error
