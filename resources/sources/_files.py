"""A source of local files."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from slackwater.ingest import Table, find_files
from slackwater.resources.sources._kind import OpenSource
from slackwater.settings import Settings


@contextmanager
def open_source(settings: Settings) -> Iterator[OpenSource]:
    paths = _paths(settings)
    # Taken first, so that a file that changes during the reading counts as new data.
    before = file_signature(paths)
    yield OpenSource([Table.of_file(path) for path in paths], lambda: before)


def signature(settings: Settings) -> str:
    return file_signature(_paths(settings))


def file_signature(paths: Iterable[Path]) -> str:
    """A digest of the files' names, sizes and modification times. Their content is not read."""
    marks = [(str(path), status.st_size, status.st_mtime_ns) for path in paths for status in [path.stat()]]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:16]


def _paths(settings: Settings) -> list[Path]:
    return find_files(settings.source.path, output=Path(settings.run.out))
