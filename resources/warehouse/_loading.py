"""Load the steps' rows into a draft: new ones from the store, and the rest from the published warehouse."""

import glob
import shutil
import threading
import uuid
from collections.abc import Container, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import duckdb
import pyarrow as pa

from slackwater.resources.store import Connection, Folder, Store, columns_by_table, literal, name
from slackwater.resources.warehouse._compact import COMPACT, stored_name
from slackwater.resources.warehouse._schema import create_tables
from slackwater.settings import Settings
from slackwater.tables import GROUP_KEY, TABLES, Column, Labels, Table, with_covariates


@dataclass(frozen=True)
class Part:
    """The current rows that one step wrote to one table, less those of the groups that are `skipped`."""

    step: str
    skipped: Container[str] = ()


def add_rows(connection: Connection, labels: Labels, table: Table, rows: pa.Table) -> None:
    """Add to the draft rows that have `group_key`, but not yet their labels."""
    owners = {GROUP_KEY.name: rows[GROUP_KEY.name].unique()} if table.per_group else {}
    with _registered(connection, "incoming", rows):
        _insert(connection, labels, table, "incoming", pa.table(owners))


class Loader:
    """Makes and fills tables in the `draft` of a connection."""

    def __init__(
        self, connection: Connection, folder: Folder, store: Store, settings: Settings, labels: Labels
    ) -> None:
        self._connection, self._folder, self._store = connection, folder, store
        self._settings, self._labels = settings, labels
        self._published: Mapping[str, Sequence[str]] = {}
        self._attaching = threading.Lock()

    def load(self, parts: Mapping[str, Sequence[Part]]) -> None:
        """Make each of these tables, from its parts.

        DuckDB's threads take a table each. Several on one table would leave its row groups part empty.
        """
        [(n_threads,)] = self._connection.execute("SELECT current_setting('threads')").fetchall()
        # The widest tables tend to take longest, so they start first.
        order = sorted(parts, key=lambda table: -len(_stored_columns(TABLES[table])))
        with ExitStack() as stack:
            self._connection.execute("SET threads = 1")
            stack.callback(self._connection.execute, f"SET threads = {n_threads}")
            cursors = {table: stack.enter_context(self._connection.cursor()) for table in order}
            pool = stack.enter_context(ThreadPoolExecutor(n_threads))
            tasks = [pool.submit(self._make, cursors[table], table, parts[table]) for table in order]
            try:
                for task in as_completed(tasks):
                    task.result()
            finally:
                # After an error or Ctrl-C, the statements that are under way are broken off.
                while wait([task for task in tasks if not task.cancel()], timeout=0.05).not_done:
                    for cursor in cursors.values():
                        cursor.interrupt()

    def _make(self, cursor: Connection, table_name: str, parts: Sequence[Part]) -> None:
        cursor.execute("USE draft")
        create_tables(cursor, self._settings, [TABLES[table_name]])
        table = with_covariates(TABLES[table_name], self._settings.source.covariates)
        store, new, published = self._store, {}, []
        for part in parts:
            for key, entry in store.entries[part.step].items():
                if key in part.skipped:
                    continue
                if store.has(entry.segment, table.name):
                    new[key] = entry.segment
                elif store.is_in_warehouse(entry.segment, table.name):
                    published.append(key)
        if published:
            self._copy(cursor, table, published)
        if new:
            self._read(cursor, table, dict(sorted(new.items())))

    def _read(self, cursor: Connection, table: Table, segments: Mapping[str, str]) -> None:
        """A segment may also hold groups that were computed again since, so rows are matched by file too."""
        paths = {one: self._store.segments.path(one, table.name) for one in dict.fromkeys(segments.values())}
        # DuckDB reads a path as a pattern. No covariate can have this column's name.
        files, file = ", ".join(literal(glob.escape(str(p))) for p in paths.values()), f"_{uuid.uuid4().hex}"
        source = f"read_parquet([{files}], filename = '{file}', hive_partitioning = false)"
        owners = {GROUP_KEY.name: list(segments), file: [paths[one].name for one in segments.values()]}
        named = f"(SELECT * REPLACE (parse_filename({file}) AS {file}) FROM {source})"
        _insert(cursor, self._labels, table, named, pa.table(owners))

    def _copy(self, cursor: Connection, table: Table, keys: list[str]) -> None:
        """Our columns are told by their place, since the user's group columns may have been renamed."""
        with self._attaching:
            if not self._published:
                self._attach_published(cursor)
        stored, owners = stored_name(table.name), _with_labels(pa.table({GROUP_KEY.name: keys}), self._labels)
        own = (f"p.{name(column)}" for column in self._published[stored][-len(_stored_columns(table)) :])
        with _registered(cursor, "owners", owners):
            cursor.execute(
                f"INSERT INTO draft.{stored} SELECT owners.*, {', '.join(own)} "
                f"FROM published.{stored} p JOIN owners ON owners.group_key = p.group_key"
            )

    def _attach_published(self, cursor: Connection) -> None:
        """Under another name, so that the log of a program that writes to it is not replayed."""
        path = self._folder.scratch / f"{self._folder.warehouse.name}.published"
        attach = f"ATTACH {literal(path)} AS published (READ_ONLY)"
        try:
            path.hardlink_to(self._folder.warehouse)
            cursor.execute(attach)
        except (OSError, duckdb.Error):
            # The disk has no links, or another program holds the file's lock.
            path.unlink(missing_ok=True)
            shutil.copyfile(self._folder.warehouse, path)
            cursor.execute(attach)
        self._published = columns_by_table(cursor, "published")


def _insert(connection: Connection, labels: Labels, table: Table, source: str, owners: pa.Table) -> None:
    """Insert, with their labels, the rows of `source` that match a row of `owners` in all its columns."""
    own = [f"r.{name(column)}" for column in table.schema.names]
    if not table.per_group:
        connection.execute(f"INSERT INTO draft.{table.name} SELECT {', '.join(own)} FROM {source} r")
        return
    if compact := COMPACT.get(table.name):
        [(has_dates,)] = connection.execute(f"SELECT bool_and(ts::DATE = ts) FROM {source}").fetchall()
        own = compact.packed(has_dates)
    front = ["r.group_key", *(f"owners.label_{i + 1}" for i in range(len(labels.groups)))]
    matched = " AND ".join(f"r.{column} = owners.{column}" for column in owners.column_names)
    with _registered(connection, "owners", _with_labels(owners, labels)):
        connection.execute(
            f"INSERT INTO draft.{stored_name(table.name)} SELECT {', '.join(front + own)} "
            f"FROM {source} r JOIN owners ON {matched}"
        )


def _with_labels(owners: pa.Table, labels: Labels) -> pa.Table:
    for number, cells in enumerate(labels.of(owners), start=1):
        owners = owners.append_column(f"label_{number}", cells)
    return owners


def _stored_columns(table: Table) -> Sequence[Column]:
    """Those that follow the group's key and labels."""
    return COMPACT[table.name].columns if table.name in COMPACT else table.columns


@contextmanager
def _registered(connection: Connection, alias: str, rows: pa.Table) -> Iterator[None]:
    connection.register(alias, rows)
    yield
    connection.unregister(alias)
