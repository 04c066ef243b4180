"""DuckDB connections and quoting. Users' text enters SQL through these functions or as a parameter."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import pyarrow as pa

from slackwater.core import InputError
from slackwater.resources.store._folder import Folder

Connection = duckdb.DuckDBPyConnection


def name(identifier: str) -> str:
    """A quoted SQL identifier."""
    return '"' + identifier.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    """A quoted SQL string."""
    return "'" + str(text).replace("'", "''") + "'"


@contextmanager
def connect(spill: Path, bounded: bool = True) -> Iterator[Connection]:
    """An empty database to attach files to. Past its memory limit it spills to `spill`."""
    config: dict[str, str | bool | int | float | list[str]] = {"temp_directory": str(spill)}
    if bounded:
        # Each thread needs memory of its own, so many would not fit under the limit.
        threads = min(os.cpu_count() or 1, 4)
        config |= {"memory_limit": "1GB", "threads": threads, "autoinstall_known_extensions": False}
    with duckdb.connect(config=config) as connection:
        connection.execute("SET enable_progress_bar = false")
        yield connection


def attach_for_writing(connection: Connection, path: Path, alias: str) -> None:
    # The old storage version lets every DuckDB client since 1.0 open the file.
    connection.execute(f"ATTACH {literal(path)} AS {alias} (STORAGE_VERSION 'v1.0.0')")


@contextmanager
def registered(connection: Connection, alias: str, rows: pa.Table) -> Iterator[None]:
    """Let SQL read `rows` as the table `alias`."""
    connection.register(alias, rows)
    yield
    connection.unregister(alias)


def insert(connection: Connection, target: str, rows: pa.Table) -> None:
    with registered(connection, "incoming", rows):
        connection.execute(f"INSERT INTO {target} BY NAME FROM incoming")


def columns_by_table(connection: Connection, database: str) -> dict[str, list[str]]:
    """The names of the columns of each table and view in an attached database."""
    found = connection.execute(
        "SELECT table_name, list(column_name ORDER BY column_index) FROM duckdb_columns() "
        "WHERE database_name = ? AND NOT internal GROUP BY 1",
        [database],
    )
    return dict(found.fetchall())


@contextmanager
def open_warehouse(folder: Folder, bounded: bool = True) -> Iterator[Connection]:
    """The warehouse as users see it, read-only. Unless `bounded`, a query may use most of the machine."""
    folder.require_warehouse()
    # Attached, not opened by path: DuckDB would hand back an older file that this process still holds.
    with TemporaryDirectory() as spill, connect(Path(spill), bounded) as connection:
        try:
            connection.execute(f"ATTACH {literal(folder.warehouse)} AS warehouse (READ_ONLY); USE warehouse")
        except duckdb.Error as error:
            raise InputError(
                f"Cannot open {folder.warehouse}: {error}\nIf another program holds it for writing, have it "
                "open the file read-only. If the file is damaged, the next run replaces it."
            ) from None
        yield connection


def named_rows(connection: Connection, query: str, *parameters: object) -> list[dict[str, Any]]:
    """A query's rows, each by the names of its columns."""
    names = [column[0] for column in connection.execute(query, parameters).description]
    return [dict(zip(names, row, strict=True)) for row in connection.fetchall()]
