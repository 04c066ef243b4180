"""Load the steps' rows into a draft: new ones from the store, and the rest from the published warehouse."""

import glob
import shutil
import threading
import uuid
from collections.abc import Container, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from contextlib import ExitStack
from dataclasses import dataclass

import duckdb
import pyarrow as pa

from slackwater.resources.store import Connection, Folder, Store, columns_by_table, literal, name, registered
from slackwater.resources.warehouse._compact import COMPACT, STORED_GROUPS, stored_name
from slackwater.resources.warehouse._schema import create_tables
from slackwater.settings import Settings
from slackwater.tables import TABLES, Table, with_covariates

# Without these, joins run as they are written: the long table streams past the short ones, in its order.
_JOIN_PLANNERS = "join_order,build_side_probe_side"


@dataclass(frozen=True)
class Part:
    """The current rows that one step wrote to one table, less those of the groups that are `skipped`."""

    step: str
    skipped: Container[str] = ()


def add_rows(connection: Connection, table: Table, rows: pa.Table) -> None:
    """Add to the draft rows that have `group_key`, but not yet their labels."""
    with registered(connection, "incoming", rows):
        _insert(connection, table, [_select(table, _as_stored(connection, table, "incoming"), "incoming")])


class Loader:
    """Makes and fills tables in the `draft` of a connection, whose groups have been numbered."""

    def __init__(self, connection: Connection, folder: Folder, store: Store, settings: Settings) -> None:
        self._connection, self._folder, self._store, self._settings = connection, folder, store, settings
        self._published: Mapping[str, Sequence[str]] = {}
        self._attaching = threading.Lock()

    def load(self, parts: Mapping[str, Sequence[Part]]) -> None:
        """Make each of these tables, from its parts.

        DuckDB's threads take a table each. Several on one table would leave its row groups part empty.
        """
        [(n_threads,)] = self._connection.execute("SELECT current_setting('threads')").fetchall()
        # The widest tables tend to take longest, so they start first.
        order = sorted(parts, key=lambda table: -_n_own_columns(TABLES[table]))
        with ExitStack() as stack:
            self._connection.execute(f"SET threads = 1; SET disabled_optimizers = '{_JOIN_PLANNERS}'")
            stack.callback(self._connection.execute, f"SET threads = {n_threads}; RESET disabled_optimizers")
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
        queries = [self._published_rows(cursor, table, published)] if published else []
        queries += [self._new_rows(cursor, table, dict(sorted(new.items())))] if new else []
        if queries:
            _insert(cursor, table, queries)

    def _new_rows(self, cursor: Connection, table: Table, segments: Mapping[str, str]) -> str:
        """A segment may also hold groups that were computed again since, so rows are matched by file too."""
        paths = {one: self._store.segments.path(one, table.name) for one in dict.fromkeys(segments.values())}
        # DuckDB reads a path as a pattern. No covariate can have this column's name.
        files, file = ", ".join(literal(glob.escape(str(p))) for p in paths.values()), f"_{uuid.uuid4().hex}"
        source = f"read_parquet([{files}], filename = '{file}', hive_partitioning = false)"
        own = _as_stored(cursor, table, source)
        if not table.per_group:
            return _select(table, own, source)
        owners = {"key": list(segments), "file": [paths[one].name for one in segments.values()]}
        cursor.register("owners", pa.table(owners))
        is_current = f"r.group_key = owners.key AND parse_filename(r.{file}) = owners.file"
        return _select(table, own, source, f"SEMI JOIN owners ON {is_current}")

    def _published_rows(self, cursor: Connection, table: Table, keys: list[str]) -> str:
        """Our columns are told by their place, since the user's group columns may have been renamed."""
        with self._attaching:
            if not self._published:
                self._attach_published(cursor)
        stored = stored_name(table.name)
        own = [f"r.{name(column)}" for column in self._published[stored][-_n_own_columns(table) :]]
        keyed = f"JOIN published.{STORED_GROUPS} USING (group_number)" if table.name in COMPACT else ""
        cursor.register("kept", pa.table({"key": keys}))
        return _select(
            table, own, f"(FROM published.{stored} {keyed})", "SEMI JOIN kept ON r.group_key = kept.key"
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


def _insert(connection: Connection, table: Table, queries: Sequence[str]) -> None:
    """In one statement. After a second, DuckDB would write the table anew and leave its old blocks empty."""
    connection.execute(f"INSERT INTO draft.{stored_name(table.name)} {' UNION ALL '.join(queries)}")


def _as_stored(connection: Connection, table: Table, source: str) -> list[str]:
    """The table's own stored columns, as SQL on a source `r` that has the declared ones."""
    if compact := COMPACT.get(table.name):
        [(has_dates,)] = connection.execute(f"SELECT bool_and(ts::DATE = ts) FROM {source}").fetchall()
        return compact.packed(has_dates)
    return [f"r.{name(column)}" for column in table.schema.names]


def _select(table: Table, own: list[str], source: str, restriction: str = "") -> str:
    """The query for the columns that tell the group, followed by `own`."""
    if table.per_group:
        own = ["g.group_number" if table.name in COMPACT else "g.* EXCLUDE (group_number)", *own]
        restriction += f" JOIN draft.{STORED_GROUPS} g ON g.group_key = r.group_key"
    return f"SELECT {', '.join(own)} FROM {source} r {restriction}"


def _n_own_columns(table: Table) -> int:
    """The number of stored columns after those that tell the group."""
    return len(COMPACT[table.name].table.columns) - 1 if table.name in COMPACT else len(table.columns)
