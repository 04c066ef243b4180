"""What cannot be computed again: past forecasts, alerts, runs, and the last backtest and tuning.

It lives in a database of its own, which nobody queries, and is copied into each warehouse. Either copy
restores the other.
"""

import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import duckdb
import pandas as pd

from slackwater.group import Answer
from slackwater.resources.store._folder import Folder, move_into_place
from slackwater.resources.store._labels import read_answers, take_labels
from slackwater.resources.store._sql import (
    Connection,
    attach_for_writing,
    columns_by_table,
    connect,
    literal,
    name,
)
from slackwater.tables import ALERTS, FORECAST_HISTORY, GIVES_WAY, JUDGED_PERIODS, RUNS, WRITTEN_BY, Table

KEPT = (RUNS, FORECAST_HISTORY, ALERTS, JUDGED_PERIODS, *WRITTEN_BY["backtest"])
"""The history's tables. Group columns are held as one list, `labels`, which outlasts a renamed column."""


@dataclass(frozen=True)
class Past:
    """What a run needs to know of the earlier ones."""

    n_rows: int = 0
    """The source rows that the last run used."""
    judged: Mapping[str, tuple[datetime, datetime | None]] = field(default_factory=dict)
    """By group, the columns of `judged_periods`."""
    repair: str = ""
    """What was done about a damaged or absent history file."""
    answers: Mapping[str, tuple[Answer, ...]] = field(default_factory=dict)
    """The labelled alerts of each group."""

    def judged_through(self, key: str, last: str | None) -> pd.Timestamp | None:
        """The period after which all are due a verdict. A rerun on the same data gets the same answer."""
        if key not in self.judged or last is None:
            return None
        judged, before = self.judged[key]
        through = judged if pd.Timestamp(last) > judged else before
        return pd.Timestamp(through) if through and through < pd.Timestamp(last) else None


@contextmanager
def open_history(folder: Folder, path: Path | None = None) -> Iterator[Connection]:
    """A connection with the history attached as `history`. The caller holds the folder's lock.

    Tables and columns that an earlier release did not have are added, all in one transaction.
    """
    with connect(folder.scratch / "spill") as connection:
        attach_for_writing(connection, path or folder.history, "history")
        present = columns_by_table(connection, "history")
        connection.execute("BEGIN")
        for table in KEPT:
            columns = {"group_key": "VARCHAR", "labels": "VARCHAR[]"} if table.per_group else {}
            columns |= {column.name: column.type for column in table.columns}
            lacking = [
                f"{name(c)} {kind}" for c, kind in columns.items() if c not in present.get(table.name, ())
            ]
            if table.name not in present:
                connection.execute(f"CREATE TABLE history.{table.name} ({', '.join(lacking)})")
                continue
            for column in lacking:
                connection.execute(f"ALTER TABLE history.{table.name} ADD COLUMN {column}")
        connection.execute("COMMIT")
        yield connection


def read_past(folder: Folder) -> Past:
    """Check the history, restore it from the warehouse if need be, and read what a run needs."""
    if folder.history.exists():
        try:
            return _read(folder, "")
        except duckdb.Error as error:
            if any(cause in str(error) for cause in ("set lock", "No space", "ermission", "too large")):
                raise
    elif not folder.warehouse.exists():
        return Past()
    return _read(folder, _restore(folder))


def published_select(table: Table, n_labels: int) -> str:
    """The query that gives a table of the history in the warehouse's form, with its labels as columns."""
    front = ["group_key", *(f"labels[{i + 1}]" for i in range(n_labels))] if table.per_group else []
    return f"SELECT {', '.join([*front, *map(name, table.schema.names)])} FROM history.{table.name}"


def _read(folder: Folder, repair: str) -> Past:
    with open_history(folder) as connection:
        for table in KEPT:
            # Reading every column makes DuckDB check every block's checksum.
            connection.execute(f"SELECT bit_xor(hash(COLUMNS(*))) FROM history.{table.name}").fetchall()
        n_rows = connection.execute("SELECT arg_max(n_rows, finished_at) FROM history.runs").fetchall()[0][0]
        judged = connection.execute("SELECT group_key, last_ts, previous_ts FROM history.judged_periods")
        by_group = {key: (last, before) for key, last, before in judged.fetchall()}
        take_labels(connection, folder)
        return Past(n_rows or 0, by_group, repair, read_answers(connection))


def _restore(folder: Folder) -> str:
    """Build the history anew from the warehouse's copy, set the damaged file aside, and say what was done."""
    draft, copy = folder.scratch / "history.duckdb", folder.scratch / "published.duckdb"
    outcome = "restored from the warehouse"
    with open_history(folder, draft) as connection:
        try:
            # A copy can be read even while another program holds the warehouse for writing.
            shutil.copyfile(folder.warehouse, copy)
            connection.execute(f"ATTACH {literal(copy)} AS published (READ_ONLY)")
            for table in KEPT:
                _copy_back(connection, table)
        except (FileNotFoundError, duckdb.Error) as error:
            if "No space" in str(error):
                raise
            outcome = "begun anew, since the warehouse could not restore it"
    copy.unlink(missing_ok=True)
    for damaged in folder.root.glob(f"{folder.history.name}*"):
        damaged.rename(folder.root / f"damaged-{int(time.time())}-{damaged.name}")
    move_into_place(draft, folder.history)
    return f"{folder.history.name} was damaged or absent, and was {outcome}."


def _copy_back(connection: Connection, table: Table) -> None:
    columns = columns_by_table(connection, "published").get(table.name)
    if not columns:
        return
    # The user's group columns are told by their place, since a later release may take one's name.
    own = columns.index(table.columns[0].name)
    declared = {column: column.removesuffix(GIVES_WAY) for column in columns[own:]}
    selected = [f"{name(old)} AS {name(new)}" for old, new in declared.items() if new in table.schema.names]
    if table.per_group:
        labels = map(name, columns[1:own])
        selected += ["group_key", f"[{', '.join(labels)}]::VARCHAR[] AS labels"]
    connection.execute(
        f"INSERT INTO history.{table.name} BY NAME SELECT {', '.join(selected)} FROM published.{table.name}"
    )
