"""A segment: what one step made of one batch of groups, as one Parquet file for each table.

Segments are never changed, and their names are random. So any process may write one without a lock.
"""

import uuid
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from slackwater.calendar import RawGroup
from slackwater.resources.store._source_rows import SOURCE_ROWS, raw_groups

STATE = "_state"


@dataclass(frozen=True)
class State:
    """What a stage hands to the later ones, and to itself on a later night. Both are encoded."""

    carry: bytes | None = None
    choices: bytes | None = None


@dataclass(frozen=True)
class Segment:
    """A segment that has been written."""

    name: str
    checksums: dict[str, int]
    """Of each table's file."""


class Segments:
    """Reads and writes the segments in one folder, and keeps the last few that it read in memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # The caches hold no reference to this object, so their memory is freed as soon as it is dropped.
        self.states = lru_cache(maxsize=16)(partial(_states, folder))
        self.raw_groups = lru_cache(maxsize=4)(partial(_raw_groups, folder))

    def path(self, segment: str, table: str) -> Path:
        return self.folder / f"{segment}.{table}.parquet"

    def write(self, step: str, files: Mapping[str, bytes]) -> Segment:
        name = f"{step}/{uuid.uuid4().hex[:16]}"
        (self.folder / step).mkdir(exist_ok=True)
        for table, content in files.items():
            self.path(name, table).write_bytes(content)
        return Segment(name, {table: zlib.crc32(content) for table, content in files.items()})

    def read(self, segment: str, table: str) -> pa.Table:
        with self.path(segment, table).open("rb") as file:
            return pq.ParquetFile(file).read(use_threads=False)


def _states(folder: Path, segment: str) -> dict[str, State]:
    rows = Segments(folder).read(segment, STATE).to_pylist()
    return {row["key"]: State(row["carry"], row["choices"]) for row in rows}


def _raw_groups(folder: Path, segment: str) -> dict[str, RawGroup]:
    return raw_groups(Segments(folder).read(segment, SOURCE_ROWS))


def pack(tables: Mapping[str, pa.Table], states: Mapping[str, State]) -> dict[str, bytes]:
    """The segment's files, by table."""
    state = {
        "key": pa.array(list(states), pa.string()),
        "carry": pa.array([state.carry for state in states.values()], pa.large_binary()),
        "choices": pa.array([state.choices for state in states.values()], pa.large_binary()),
    }
    every = {**tables, STATE: pa.table(state)}
    # States stay on disk, so they are worth the slower codec. Tables stay only until they are published.
    return {
        name: _parquet(rows, "zstd", 5) if name == STATE else _parquet(rows, "lz4")
        for name, rows in every.items()
        if rows.num_rows
    }


def _parquet(rows: pa.Table, codec: str, level: int | None = None) -> bytes:
    sink = pa.BufferOutputStream()
    # Dictionaries and statistics cost more than they save on measurements that are read once, whole.
    text = [field.name for field in rows.schema if field.type == pa.string()]
    pq.write_table(
        rows,
        sink,
        compression=codec,
        compression_level=level,
        use_dictionary=text,
        write_statistics=False,
        store_schema=False,
    )
    return sink.getvalue().to_pybytes()
