"""Load the steps' rows into a draft: new ones from the store, and the rest from the published warehouse."""

import shutil
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.resources.store import WHOLE, Connection, Folder, Store, columns_by_table, literal, name
from slackwater.resources.warehouse._compact import COMPACT, stored_name
from slackwater.resources.warehouse._warehouse import insert
from slackwater.tables import GROUP_KEY, Labels, Table, label_columns

_CHUNK_CELLS = 8_000_000


def add_rows(connection: Connection, labels: Labels, table: Table, rows: pa.Table) -> None:
    """Add to the draft rows that have `group_key`, but not yet their labels."""
    if (compact := COMPACT.get(table.name)) is None:
        insert(connection, f"draft.{table.name}", labels.add(table, rows))
        return
    named = {f"label_{i}": cells for i, cells in enumerate(labels.of(rows), start=1)}
    has_dates = pc.all(pc.equal(pc.floor_temporal(rows["ts"], unit="day"), rows["ts"])).as_py()
    selected = ", ".join([GROUP_KEY.name, *named, *compact.packed(has_dates)])
    connection.register("incoming", pa.table(dict(zip(rows.column_names, rows, strict=True)) | named))
    connection.execute(f"INSERT INTO draft.{stored_name(table.name)} SELECT {selected} FROM incoming")
    connection.unregister("incoming")


class Loader:
    """Fills the tables of the `draft` of a connection that has the table `labelled`."""

    def __init__(self, connection: Connection, folder: Folder, store: Store, labels: Labels) -> None:
        self._connection, self._folder, self._store, self._labels = connection, folder, store, labels
        self._published: Mapping[str, Sequence[str]] = {}

    def load(self, step: str, table: Table, skipped: Container[str] = ()) -> None:
        """The current rows that `step` wrote to `table`, for the groups that are not `skipped`."""
        store, owners, published = self._store, defaultdict(list), []
        for key, entry in sorted(store.entries[step].items()):
            if key in skipped:
                continue
            if store.has(entry.segment, table.name):
                owners[entry.segment].append(key)
            elif store.is_in_warehouse(entry.segment, table.name):
                published.append(key)
        if published:
            self._copy(table, published)
        for rows in self._chunks(table, owners):
            add_rows(self._connection, self._labels, table, rows)

    def _chunks(self, table: Table, owners: Mapping[str, list[str]]) -> Iterator[pa.Table]:
        chunk: list[pa.Table] = []
        n_cells = 0
        for segment, keys in owners.items():
            rows = self._store.segments.read(segment, table.name)
            # Some groups of a segment may have been computed again since.
            if keys != [WHOLE]:
                is_current = pc.is_in(rows[GROUP_KEY.name], pa.array(keys))
                rows = rows if pc.all(is_current).as_py() else rows.filter(is_current)
            chunk.append(rows)
            n_cells += rows.num_rows * rows.num_columns
            if n_cells >= _CHUNK_CELLS:
                yield pa.concat_tables(chunk)
                chunk, n_cells = [], 0
        if chunk:
            yield pa.concat_tables(chunk)

    def _copy(self, table: Table, keys: list[str]) -> None:
        """Our columns are told by their place, since the user's group columns may have been renamed."""
        if not self._published:
            self._attach_published()
        stored, compact = stored_name(table.name), COMPACT.get(table.name)
        n_own = len(compact.packed(False) if compact else table.columns)
        labels = (f"k.labels[{i + 1}]" for i in range(len(label_columns(table, self._labels.groups))))
        own = (f"p.{name(column)}" for column in self._published[stored][-n_own:])
        self._connection.register("kept", pa.table({"group_key": keys}))
        self._connection.execute(
            f"INSERT INTO draft.{stored} SELECT {', '.join(['p.group_key', *labels, *own])} "
            f"FROM published.{stored} p JOIN (FROM labelled SEMI JOIN kept USING (group_key)) k "
            "ON k.group_key = p.group_key"
        )

    def _attach_published(self) -> None:
        """Under another name, so that the log of a program that writes to it is not replayed."""
        path = self._folder.scratch / f"{self._folder.warehouse.name}.published"
        attach = f"ATTACH {literal(path)} AS published (READ_ONLY)"
        try:
            path.hardlink_to(self._folder.warehouse)
            self._connection.execute(attach)
        except (OSError, duckdb.Error):
            # The disk has no links, or another program holds the file's lock.
            path.unlink(missing_ok=True)
            shutil.copyfile(self._folder.warehouse, path)
            self._connection.execute(attach)
        self._published = columns_by_table(self._connection, "published")
