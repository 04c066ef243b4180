"""The partition store: immutable Parquet segments, and an index of which one is current for each group.

A segment counts only once the index names it, and the index changes in transactions, so a crash leaves
at worst files that nothing names. All of it can be computed again, so damage is dropped, not repaired.

Once a stage's rows are published, the warehouse alone holds them, and their segment keeps only its state.
"""

import json
import sqlite3
import uuid
import zlib
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from slackwater.calendar import RawGroup
from slackwater.resources.store._segments import Segment, Segments, State
from slackwater.stages import Status

WHOLE = ""
"""The key of an entry that belongs to no single group."""

INGEST = "ingest"
"""The step whose entries hold each group's source rows, and under `WHOLE` what concerns them all."""

_INDEX = "index.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS records (step TEXT, key TEXT, body TEXT, PRIMARY KEY (step, key));
CREATE TABLE IF NOT EXISTS segments (name TEXT PRIMARY KEY, checksums TEXT);
CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, body TEXT);
"""


@dataclass(frozen=True)
class IndexEntry:
    """The current result of one step (ingest, a stage or a pooling) for one group."""

    fingerprint: str
    """A hash of all that the result was computed from."""
    status: Status = "ok"
    reason: str = ""
    context: str = ""
    """A hash of all that its remembered choices rest on."""
    choice_id: str = ""
    """Changes whenever those choices are remade."""
    chosen_through: str | None = None
    n_rows: int = 0
    details: dict[str, Any] = field(default_factory=dict)
    segment: str = ""
    edition: int = 0
    """How many times the warehouse had been published when this was computed."""


class Store:
    """The segments in one folder, their index, and a few named notes that runs leave for each other."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.entries: defaultdict[str, dict[str, IndexEntry]] = defaultdict(dict)
        """By step, then by group."""
        self._checksums: dict[str, Mapping[str, int | None]] = {}
        """By segment and table. None stands for rows that only the warehouse holds."""
        self._notes: dict[str, Any] = {}
        self.segments = Segments(folder)
        folder.mkdir(exist_ok=True)
        self.damage: list[str] = []
        """What was found broken and dropped."""
        try:
            self._load()
        except (sqlite3.DatabaseError, ValueError, TypeError) as error:
            if isinstance(error, sqlite3.OperationalError) and "disk" in str(error):
                raise
            self._index.close()
            for path in folder.glob(f"{_INDEX}*"):
                path.unlink()
            self.damage.append(_INDEX)
            self._load()
        self._drop_damaged()

    def close(self) -> None:
        self._index.close()

    def note(self, name: str, default: Any = None) -> Any:
        """A value that a step left under `name`, in this run or an earlier one."""
        return self._notes.get(name, default)

    def set_notes(self, **notes: Any) -> None:
        with self._index:
            self._write_notes(notes)

    def write(
        self, step: str, files: Segment | Mapping[str, bytes], entries: Mapping[str, IndexEntry]
    ) -> dict[str, IndexEntry]:
        """Write a segment, unless a worker has. The entries that come back take effect with `commit`."""
        segment = files if isinstance(files, Segment) else self.segments.write(step, files)
        self._checksums[segment.name] = segment.checksums
        edition = self.note("edition", 0)
        return {key: replace(entry, segment=segment.name, edition=edition) for key, entry in entries.items()}

    def commit(
        self, entries: Mapping[str, Mapping[str, IndexEntry]], forget: Iterable[tuple[str, str]] = ()
    ) -> None:
        """In one transaction, make `entries` (by step and group) current and drop the pairs in `forget`."""
        forget = list(forget)
        rows = [(step, key, json.dumps(vars(r))) for step, by in entries.items() for key, r in by.items()]
        segments = {entry.segment for by in entries.values() for entry in by.values()}
        with self._index:
            self._index.executemany("DELETE FROM records WHERE step = ? AND key = ?", forget)
            self._index.executemany("REPLACE INTO records VALUES (?, ?, ?)", rows)
            self._write_checksums(segments)
            self._write_notes({"unpublished": uuid.uuid4().hex})
        for step, key in forget:
            self.entries[step].pop(key, None)
        for step, by_group in entries.items():
            self.entries[step].update(by_group)

    def state(self, step: str, key: str) -> State:
        """What a step carries and remembers for a group. It is empty if the step has not run."""
        entry = self.entries[step].get(key)
        return self.segments.states(entry.segment)[key] if entry else State()

    def raw_group(self, key: str) -> RawGroup:
        """A group's rows, as they were last read from the source."""
        return self.segments.raw_groups(self.entries[INGEST][key].segment)[key]

    def has(self, segment: str, table: str) -> bool:
        """Whether a segment holds rows of `table`."""
        return self._checksums[segment].get(table) is not None

    def is_in_warehouse(self, segment: str, table: str) -> bool:
        """Whether a segment had rows of `table`, which it has left to the warehouse."""
        return self._checksums[segment].get(table, 0) is None

    def leave_to_warehouse(self, step: str, tables: Container[str]) -> None:
        """Give up a step's rows of `tables`, which have been published. `sweep` deletes their files."""
        segments = {entry.segment for entry in self.entries[step].values()}
        for segment in segments:
            self._checksums[segment] = {
                table: None if table in tables else crc for table, crc in self._checksums[segment].items()
            }
        with self._index:
            self._write_checksums(segments)

    def segments_in_warehouse(self) -> set[str]:
        """The current segments that have left rows to the warehouse."""
        return {segment for segment in self._live() if None in self._checksums[segment].values()}

    def lose_warehouse(self) -> None:
        """Mark the results that only the warehouse held as out of date. Their choices still stand."""
        lost = self.segments_in_warehouse()
        for segment in lost:
            self._checksums[segment] = {
                t: crc for t, crc in self._checksums[segment].items() if crc is not None
            }
        self.commit(
            {
                step: {
                    key: replace(e, fingerprint="", n_rows=0) for key, e in by.items() if e.segment in lost
                }
                for step, by in self.entries.items()
            }
        )

    def sweep(self) -> None:
        """Delete the files that no entry names."""
        live = self._live()
        dead = self._checksums.keys() - live
        with self._index:
            self._index.executemany("DELETE FROM segments WHERE name = ?", [(name,) for name in dead])
        self._checksums = {name: self._checksums[name] for name in live}
        for path in self._folder.glob("*/*.parquet"):
            name, _, table = path.stem.partition(".")
            if (segment := f"{path.parent.name}/{name}") not in live or not self.has(segment, table):
                path.unlink()

    def _live(self) -> set[str]:
        return {entry.segment for by_group in self.entries.values() for entry in by_group.values()}

    def _write_checksums(self, segments: Iterable[str]) -> None:
        self._index.executemany(
            "REPLACE INTO segments VALUES (?, ?)", [(s, json.dumps(self._checksums[s])) for s in segments]
        )

    def _load(self) -> None:
        self._index = sqlite3.connect(self._folder / _INDEX, timeout=60)
        # Waiting for the disk at each batch buys nothing: checksums catch what a power cut tears.
        self._index.executescript(f"PRAGMA synchronous = OFF; {_SCHEMA}")
        if self._index.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("the index is damaged")
        self.entries.clear()
        for step, key, body in self._index.execute("SELECT * FROM records"):
            self.entries[step][key] = IndexEntry(**json.loads(body))
        self._checksums = {
            name: json.loads(sums) for name, sums in self._index.execute("SELECT * FROM segments")
        }
        self._notes = {name: json.loads(body) for name, body in self._index.execute("SELECT * FROM notes")}

    def _write_notes(self, notes: Mapping[str, Any]) -> None:
        self._index.executemany(
            "REPLACE INTO notes VALUES (?, ?)", [(n, json.dumps(v)) for n, v in notes.items()]
        )
        self._notes.update(notes)

    def _drop_damaged(self) -> None:
        """Forget the results whose files fail their checksums, so that they are computed again."""
        owners = defaultdict(list)
        for step, by_group in self.entries.items():
            for key, entry in by_group.items():
                owners[entry.segment].append((step, key))
        broken = [segment for segment in owners if not self._is_whole(segment)]
        if broken:
            self.damage += broken
            self.commit({}, forget=[pair for segment in broken for pair in owners[segment]])

    def _is_whole(self, segment: str) -> bool:
        try:
            files = [(name, crc) for name, crc in self._checksums[segment].items() if crc is not None]
            return all(
                zlib.crc32(self.segments.path(segment, name).read_bytes()) == crc for name, crc in files
            )
        except (KeyError, OSError):
            return False


def peek(folder: Path, note: str) -> Any:
    """A note, read without the folder's lock. None where there is no readable index."""
    try:
        with closing(sqlite3.connect(f"{(folder / _INDEX).as_uri()}?mode=ro", uri=True)) as index:
            row = index.execute("SELECT body FROM notes WHERE name = ?", (note,)).fetchone()
    except sqlite3.DatabaseError:
        return None
    return json.loads(row[0]) if row else None
