"""Create the tables and views of a draft, and switch it between the declared and the published column names.

The two differ only where a user's column has the name of a column that was added to a released table.
"""

from collections.abc import Iterable, Mapping, Sequence

import pyarrow as pa

from slackwater.resources.store import Connection, insert, literal, name, published_settings, renamed_columns
from slackwater.resources.warehouse._compact import COMPACT, stored_groups
from slackwater.settings import Settings
from slackwater.tables import FORECAST_ACCURACY, TABLES, Column, Table, published_columns, with_covariates

_ACCURACY = """
SELECT f.*, c.value AS actual,
       greatest(f.quantile * (c.value - f.value), (f.quantile - 1) * (c.value - f.value)) AS pinball_loss,
       c.value <= f.value AS is_below
FROM forecast_history f JOIN calendar c ON c.group_key = f.group_key AND c.ts = f.ts
WHERE NOT c.is_filled AND c.value IS NOT NULL
"""


def number_groups(connection: Connection, settings: Settings, labels: Mapping[str, Sequence[str]]) -> None:
    """Make `stored_groups` from the labels of each key. Tables are made and loaded only after this."""
    table = stored_groups(len(settings.source.groups))
    connection.execute(";\n".join(["BEGIN", *_table(table, table.columns), "COMMIT"]))
    rows = (
        dict(zip(table.schema.names, (n, key, *labels[key]), strict=True)) for n, key in enumerate(labels)
    )
    insert(connection, f"draft.{table.name}", pa.Table.from_pylist(list(rows), table.schema))


def create_tables(connection: Connection, settings: Settings, tables: Iterable[Table]) -> None:
    """Empty, with a comment on each table and column."""
    statements, groups = [], settings.source.groups
    # The view of accuracy reads other tables, so it comes after them.
    for declared in sorted(tables, key=lambda table: table is FORECAST_ACCURACY):
        table = with_covariates(declared, settings.source.covariates)
        if compact := COMPACT.get(table.name):
            statements += _table(compact.table, compact.table.columns) + _compact_view(table, groups, {})
        elif declared is FORECAST_ACCURACY:
            statements.append(f"CREATE OR REPLACE VIEW {table.name} AS {_ACCURACY}")
            statements += _comments("VIEW", table, published_columns(table, groups))
        else:
            statements += _table(table, published_columns(table, groups))
    connection.execute(";\n".join(["BEGIN", *statements, "COMMIT"]))


def rename_draft_columns(connection: Connection, to_published: bool) -> None:
    """Give the columns of `draft` their published names, or their declared ones."""
    for table, names in renamed_columns(connection, "draft", to_published).items():
        # An earlier release stored every table as it is declared.
        if connection.execute("FROM duckdb_views() WHERE view_name = ?", [table]).fetchall():
            groups = published_settings(connection).source.groups
            connection.execute(
                ";\n".join(_compact_view(TABLES[table], groups, names if to_published else {}))
            )
            continue
        # One column's new name is another's old one, so each takes a passing name first.
        passing = {old: f"renaming {number}" for number, old in enumerate(names)}
        for old, new in (*passing.items(), *((passing[old], new) for old, new in names.items())):
            connection.execute(f"ALTER TABLE draft.{table} RENAME COLUMN {name(old)} TO {name(new)}")


def _table(table: Table, columns: Sequence[Column]) -> list[str]:
    listed = ", ".join(f"{name(column.name)} {column.type}" for column in columns)
    return [f"CREATE OR REPLACE TABLE draft.{table.name} ({listed})", *_comments("TABLE", table, columns)]


def _compact_view(table: Table, groups: tuple[str, ...], names: Mapping[str, str]) -> list[str]:
    columns = [Column(names.get(c.name, c.name), c.type, c.comment) for c in published_columns(table, groups)]
    listed, query = ", ".join(name(column.name) for column in columns), COMPACT[table.name].view(len(groups))
    # The columns are named inside the query. Otherwise DuckDB 1.0 cannot read them, nor 1.4 comment on them.
    view = f"CREATE OR REPLACE VIEW {table.name} AS SELECT * FROM ({query}) AS unpacked({listed})"
    return [view, *_comments("VIEW", table, columns)]


def _comments(kind: str, table: Table, columns: Sequence[Column]) -> list[str]:
    return [
        f"COMMENT ON {kind} {table.name} IS {literal(table.comment)}",
        *(f"COMMENT ON COLUMN {table.name}.{name(c.name)} IS {literal(c.comment)}" for c in columns),
    ]
