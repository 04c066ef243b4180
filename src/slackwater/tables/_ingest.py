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

TOTAL_ADJUSTMENTS = Table(
    "total_adjustments",
    "Where a part of the totals lacked values, opened or left.",
    key=("part", "started", "kind"),
    columns=(
        Column("part", "VARCHAR", "The part's `group_key`."),
        Column("started", "TIMESTAMP", "The first period concerned."),
        Column("ended", "TIMESTAMP", "The last period that was estimated. NULL for the other kinds."),
        Column(
            "kind",
            "VARCHAR",
            "estimated: the totals hold an estimate of its missing values. opened: it joined them. "
            "left: it had been silent for so long that they go on without it.",
        ),
        Column("value", "DOUBLE", "The sum of the estimates, or for a rate their mean."),
    ),
    per_group=False,
)

TABLES: tuple[Table, ...] = (REJECTED_ROWS, TOTAL_ADJUSTMENTS)
