"""Build a warehouse beside the published one, and rename it into place.

The file that people query is never written, since even an idle reader would block the writer.
"""

import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext

import pyarrow as pa

from slackwater.resources.store import (
    Connection,
    Folder,
    attach_for_writing,
    columns_by_table,
    is_as_published,
    move_into_place,
    name,
    open_history,
    published_select,
    published_settings,
    read_past,
    read_warehouse,
    vouching_for,
)
from slackwater.resources.warehouse._compact import STORED_GROUPS
from slackwater.resources.warehouse._schema import create_tables, number_groups, rename_draft_columns
from slackwater.settings import Settings
from slackwater.tables import (
    FORECAST_ACCURACY,
    TABLES,
    Table,
    label_columns,
)


@contextmanager
def drafting(folder: Folder, from_published: bool = False) -> Iterator[Connection]:
    """A connection with `history` and `draft` attached. The draft is published if all goes well."""
    path = folder.scratch / folder.warehouse.name
    is_trusted = not from_published or is_as_published(folder)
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
        with vouching_for(path, folder) if is_trusted else nullcontext():
            move_into_place(path, folder.warehouse)
    finally:
        for leftover in folder.scratch.glob(f"{path.name}*"):
            leftover.unlink()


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
            if STORED_GROUPS not in present:
                number_groups(connection, settings, {})
            create_tables(connection, settings, absent)
            for statement in additions:
                connection.execute(statement)


def register_labels(connection: Connection, by_key: Mapping[str, Sequence[str]]) -> None:
    """Make the table `labelled`, from which kept rows take their labels."""
    labels = pa.array(list(by_key.values()), pa.list_(pa.string()))
    connection.register("labelled", pa.table({"group_key": list(by_key), "labels": labels}))


def copy_from_history(connection: Connection, tables: Iterable[Table], settings: Settings) -> None:
    for table in tables:
        n_labels = len(label_columns(table, settings.source.groups))
        connection.execute(f"INSERT INTO draft.{table.name} {published_select(table, n_labels)}")
