"""Make a Dagster instance cheaper to write to, where it is stored in SQLite.

For every event Dagster makes a new SQLAlchemy engine and connects anew. So SQLAlchemy compiles each statement
again, and SQLite reads its schema again, waits for the disk, and writes a checkpoint on closing.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from weakref import WeakSet

from sqlalchemy import Connection, Dialect, Engine, event

# Each run also has a file of its own. An earlier run's is not kept open, since it may be deleted.
_FILES_OF_ALL_RUNS = ("runs.db", "index.db")

_open_homes: set[Path] = set()


class _ReusedConnection(sqlite3.Connection):
    """A connection that `close` hands back for the next engine, for as long as it has a list to go to."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.idle: list[_ReusedConnection] | None = None
        self._cursors: WeakSet[sqlite3.Cursor] = WeakSet()

    def cursor(self, *arguments: Any, **options: Any) -> Any:
        self._cursors.add(cursor := super().cursor(*arguments, **options))
        return cursor

    def close(self) -> None:
        if (idle := self.idle) is None:
            super().close()
            return
        # A cursor with unread rows would hide other processes' later writes.
        while self._cursors:
            self._cursors.pop().close()
        self.rollback()
        if self not in idle:
            idle.append(self)

    def retire(self) -> None:
        """Close for good: at once if it is idle, or else when the thread that uses it is done."""
        idle, self.idle = self.idle or [], None
        with suppress(ValueError):
            idle.remove(self)
            self.close()


class _SharedStatements(dict[Any, Any]):
    """A cache of compiled statements for engines that each have their own copy of one dialect."""

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(_without_dialect(key), default)

    def __setitem__(self, key: Any, compiled: Any) -> None:
        super().__setitem__(_without_dialect(key), compiled)


@contextmanager
def reusing_connections(home: Path) -> Iterator[None]:
    """Spare this process that work, for the instance in `home`.

    A power cut may then lose the last events, but cannot damage the files.
    """
    home = home.absolute()
    if home in _open_homes:
        yield
        return
    idle: defaultdict[Path, list[_ReusedConnection]] = defaultdict(list)
    statements = _SharedStatements()
    folders = (home / "history", home / "history" / "runs", home / "schedules")

    def is_ours(dialect: Dialect, path: Path) -> bool:
        return dialect.name == "sqlite" and path.parent in folders

    def connect(dialect: Dialect, record: Any, arguments: list[Any], options: dict[str, Any]) -> Any:
        if not (arguments and is_ours(dialect, path := Path(arguments[0]))):
            return None
        if path not in idle and path.name not in _FILES_OF_ALL_RUNS and path.exists():
            return None
        with suppress(IndexError):
            return idle[path].pop()
        options = options | {"factory": _ReusedConnection, "check_same_thread": False}
        connection = sqlite3.connect(*arguments, **options)
        # Dagster chooses this journal too, but only after it has made each table with a wait for the disk.
        try:
            connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        except sqlite3.Error:
            connection.close()
            raise
        connection.idle = idle[path]
        stack.callback(connection.retire)
        return connection

    def share_statements(connection: Connection) -> None:
        if is_ours(connection.dialect, Path(connection.engine.url.database or "")):
            connection.execution_options(compiled_cache=statements)

    with ExitStack() as stack:
        for name, listener in (("do_connect", connect), ("engine_connect", share_statements)):
            event.listen(Engine, name, listener)
            stack.callback(event.remove, Engine, name, listener)
        _open_homes.add(home)
        stack.callback(_open_homes.remove, home)
        yield


def _without_dialect(key: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(part for part in key if not isinstance(part, Dialect))
