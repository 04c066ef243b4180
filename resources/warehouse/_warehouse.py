"""Build a warehouse beside the published one, and rename it into place.

The file that people query is never written, since even an idle reader would block the writer.
"""

import shutil
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from slackwater.resources.store import (
    WHOLE,
    Connection,
    Folder,
    Store,
    attach_for_writing,
    columns_by_table,
    literal,
    move_into_place,
    name,
    open_history,
    published_select,
    published_settings,
    read_past,
    read_warehouse,
    rename_draft_columns,
)
from slackwater.settings import Settings
from slackwater.tables import (
    FORECAST_ACCURACY,
    GROUP_KEY,
    TABLES,
    Table,
    label_columns,
    published_columns,
    with_covariates,
)

_CHUNK_ROWS = 500_000

_ACCURACY = """
SELECT f.*, c.value AS actual,
       greatest(f.quantile * (c.value - f.value), (f.quantile - 1) * (c.value - f.value)) AS pinball_loss,
       c.value <= f.value AS is_below
FROM forecast_history f JOIN calendar c ON c.group_key = f.group_key AND c.ts = f.ts
WHERE NOT c.is_filled AND c.value IS NOT NULL
"""


@contextmanager
def drafting(folder: Folder, from_published: bool = False) -> Iterator[Connection]:
    """A connection with `history` and `draft` attached. The draft is published if all goes well."""
    path = folder.scratch / folder.warehouse.name
    try:
        if from_published:
            shutil.copyfile(folder.warehouse, path)
        with open_history(folder) as connection:
            attach_for_writing(connection, path, "draft")
            connection.execute("USE draft")
            if from_published:
                rename_draft_columns(connection, to_published=False)
            yield connection
            rename_draft_columns(connection, to_published=True)
            # Closing would swallow an error here, and leave rows behind in the log.
            connection.execute("CHECKPOINT history; CHECKPOINT draft")
        # DuckDB would replay the log of the old file onto the new one.
        folder.warehouse.with_name(f"{folder.warehouse.name}.wal").unlink(missing_ok=True)
        move_into_place(path, folder.warehouse)
    finally:
        for leftover in folder.scratch.glob(f"{path.name}*"):
            leftover.unlink()


def create_tables(connection: Connection, settings: Settings, tables: Iterable[Table] | None = None) -> None:
    """Empty, with a comment on each table and column."""
    statements = []
    for declared in TABLES.values() if tables is None else tables:
        table = with_covariates(declared, settings.source.covariates)
        columns = published_columns(table, settings.source.groups)
        if declared is FORECAST_ACCURACY:
            continue
        listed = ", ".join(f"{name(column.name)} {column.type}" for column in columns)
        statements.append(f"CREATE OR REPLACE TABLE draft.{table.name} ({listed})")
        statements += _comments("TABLE", table, settings)
    if tables is None:
        statements.append(f"CREATE VIEW {FORECAST_ACCURACY.name} AS {_ACCURACY}")
        statements += _comments("VIEW", FORECAST_ACCURACY, settings)
    connection.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


def complete_warehouse(folder: Folder) -> None:
    """Give a warehouse that an earlier release published today's tables and columns, with nothing in them.

    The caller holds the folder's lock.
    """
    with read_warehouse(folder) as warehouse:
        settings, present = published_settings(warehouse), columns_by_table(warehouse, "warehouse")
        # A table whose columns were published under other names is read through a view.
        present |= columns_by_table(warehouse, "temp")
    absent = [table for table in TABLES.values() if table.name not in present]
    additions = [
        f"ALTER TABLE draft.{table.name} ADD COLUMN {name(column.name)} {column.type}"
        for table in TABLES.values()
        for column in table.columns
        if table is not FORECAST_ACCURACY
        and table not in absent
        and column.name.lower() not in map(str.lower, present[table.name])
    ]
    if absent or additions:
        read_past(folder)  # Restores a lost history, which the draft would otherwise begin anew.
        with drafting(folder, from_published=True) as connection:
            create_tables(connection, settings, absent)
            for statement in additions:
                connection.execute(statement)


def insert(connection: Connection, target: str, rows: pa.Table) -> None:
    connection.register("incoming", rows)
    connection.execute(f"INSERT INTO {target} BY NAME FROM incoming")
    connection.unregister("incoming")


def register_labels(connection: Connection, by_key: Mapping[str, Sequence[str]]) -> None:
    """Make the table `labelled`, from which kept rows take their labels."""
    labels = pa.array(list(by_key.values()), pa.list_(pa.string()))
    connection.register("labelled", pa.table({"group_key": list(by_key), "labels": labels}))


def copy_from_history(connection: Connection, tables: Iterable[Table], settings: Settings) -> None:
    for table in tables:
        n_labels = len(label_columns(table, settings.source.groups))
        connection.execute(f"INSERT INTO draft.{table.name} {published_select(table, n_labels)}")


def stored_rows(store: Store, step: str, table: Table, skipped: Container[str] = ()) -> Iterator[pa.Table]:
    """The current rows that `step` wrote to `table` for groups not `skipped`, in chunks of bounded size."""
    owners = defaultdict(list)
    for key, entry in sorted(store.entries[step].items()):
        if store.has(entry.segment, table.name) and key not in skipped:
            owners[entry.segment].append(key)
    chunk: list[pa.Table] = []
    n_rows = 0
    for segment, keys in owners.items():
        rows = store.segments.read(segment, table.name)
        if keys != [WHOLE]:
            # Some groups of a segment may have been computed again since.
            rows = rows.filter(pc.is_in(rows[GROUP_KEY.name], pa.array(keys)))
        chunk.append(rows)
        n_rows += rows.num_rows
        if n_rows >= _CHUNK_ROWS:
            yield pa.concat_tables(chunk)
            chunk, n_rows = [], 0
    if chunk:
        yield pa.concat_tables(chunk)


def _comments(kind: str, table: Table, settings: Settings) -> list[str]:
    return [
        f"COMMENT ON {kind} {table.name} IS {literal(table.comment)}",
        *(
            f"COMMENT ON COLUMN {table.name}.{name(column.name)} IS {literal(column.comment)}"
            for column in published_columns(table, settings.source.groups)
        ),
    ]
