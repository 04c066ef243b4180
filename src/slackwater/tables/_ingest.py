"""The tables of ingest."""

from slackwater.tables._schema import Column, Table

REJECTED_ROWS = Table(
    "rejected_rows",
    "Rows of the source that could not be read, and were left out.",
    key=("source", "line"),
    columns=(
        Column("source", "VARCHAR", "The file that holds the row, or `query` for a database."),
        Column("line", "BIGINT", "The line of a text file, or the row of a sheet or table, counted from 1."),
        Column("reason", "VARCHAR", "What is wrong with the row."),
    ),
    per_group=False,
)

TABLES: tuple[Table, ...] = (REJECTED_ROWS,)
