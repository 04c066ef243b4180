"""A source as a sequence of tables, each of which can be read alone."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from slackwater.ingest._files import read_files
from slackwater.ingest._parts import Part, Reader, Request


@dataclass(frozen=True)
class Table:
    """One file, query or DataFrame."""

    name: str
    read: Reader

    @classmethod
    def of_file(cls, path: Path) -> Self:
        return cls(str(path), partial(read_files, [path]))


def reader_of(tables: Sequence[Table]) -> Reader:
    """A reader of the tables' rows, one table after another."""

    def read(request: Request) -> Generator[Part, None, None]:
        for table in tables:
            yield from table.read(request)

    return read
