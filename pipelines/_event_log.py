"""Make Dagster's event log cheaper, where it is stored in SQLite.

For every event Dagster makes a new SQLAlchemy engine and connects anew. So each statement is compiled again,
and SQLite waits for the disk at each commit and writes a checkpoint whenever its last connection closes.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from dagster import DagsterInstance
from sqlalchemy import Connection, Dialect, Engine, event


class _SharedStatements(dict[Any, Any]):
    """A cache of compiled statements for engines that each have their own copy of one dialect."""

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(_without_dialect(key), default)

    def __setitem__(self, key: Any, compiled: Any) -> None:
        super().__setitem__(_without_dialect(key), compiled)


@contextmanager
def quick_event_log(instance: DagsterInstance, run_id: str) -> Iterator[None]:
    """Spare one run's events that work. A power cut may lose the last of them, and cannot damage the log."""
    instance.all_logs(run_id)  # Creates the run's own file.
    folder = Path(instance.root_directory, "history", "runs").absolute()
    paths = [path for name in ("index", run_id) if (path := folder / f"{name}.db").is_file()]
    statements = _SharedStatements()

    def on_connect(connection: Connection) -> None:
        if Path(connection.engine.url.database or "") in paths:
            connection.execution_options(compiled_cache=statements)
            connection.connection.cursor().execute("PRAGMA synchronous = NORMAL")

    with ExitStack() as stack:
        for path in paths:
            stack.enter_context(closing(sqlite3.connect(path, timeout=60))).execute("PRAGMA user_version")
        event.listen(Engine, "engine_connect", on_connect)
        stack.callback(event.remove, Engine, "engine_connect", on_connect)
        yield


def _without_dialect(key: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(part for part in key if not isinstance(part, Dialect))
