"""Read a warehouse under the declared column names, which our own SQL uses, and not the published ones.

The two differ only where a user's column has the name of a column that was added to a released table.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from slackwater.resources.store._folder import Folder
from slackwater.resources.store._sql import Connection, columns_by_table, name, open_warehouse
from slackwater.settings import Settings
from slackwater.tables import TABLES, published_names


def published_settings(warehouse: Connection) -> Settings:
    """The settings of the run that published a warehouse."""
    [(saved,)] = warehouse.execute("SELECT arg_max(settings, finished_at) FROM runs").fetchall()
    return Settings.model_validate_json(saved or "{}")


@contextmanager
def read_warehouse(folder: Folder) -> Iterator[Connection]:
    """The published warehouse, read-only, with the declared column names."""
    with open_warehouse(folder) as warehouse:
        for table, names in renamed_columns(warehouse, "warehouse", to_published=False).items():
            listed = ", ".join(f"{name(old)} AS {name(new)}" for old, new in names.items())
            warehouse.execute(
                f"CREATE TEMP VIEW {table} AS SELECT * RENAME ({listed}) FROM warehouse.{table}"
            )
        yield warehouse


def renamed_columns(
    connection: Connection, database: str, to_published: bool
) -> dict[str, Mapping[str, str]]:
    """By table, the new names of those of its columns that change. An earlier release may lack some."""
    source, renames = published_settings(connection).source, {}
    for table in TABLES.values():
        if names := published_names(table, source.groups, source.covariates):
            pairs = names.items() if to_published else zip(names.values(), names, strict=True)
            present = columns_by_table(connection, database).get(table.name, ())
            renames[table.name] = {old: new for old, new in pairs if old in present}
    return {table: names for table, names in renames.items() if names}
