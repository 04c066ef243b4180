"""A source of files."""

import hashlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from slackwater.ingest import Reader, find_files, read_files
from slackwater.settings import Settings


def reader(settings: Settings) -> Reader:
    return partial(read_files, _paths(settings))


def signature(settings: Settings) -> str:
    return file_signature(_paths(settings))


def file_signature(paths: Iterable[Path]) -> str:
    """From names, sizes and times of change: nothing is read."""
    marks = [(str(path), status.st_size, status.st_mtime_ns) for path in paths for status in [path.stat()]]
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:16]


def _paths(settings: Settings) -> list[Path]:
    return find_files(settings.source.path, output=Path(settings.run.out))
