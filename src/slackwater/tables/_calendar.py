"""The tables of the calendar stage."""

from slackwater.tables._schema import TS, Column, Table

CALENDAR = Table(
    "calendar",
    "Each group on its complete calendar, followed by its covariates under their own names.",
    key=("ts",),
    columns=(
        TS,
        Column(
            "value",
            "DOUBLE",
            "The observation, its limit if it is censored, or what fills a gap. "
            "NULL before the group's first value and after its last.",
        ),
        Column("is_filled", "BOOLEAN", "Whether the source had no value here, so that one was filled in."),
        Column(
            "censoring",
            "VARCHAR",
            "left: the truth is at most `value`. right: at least `value`. "
            "interval: between `value_low` and `value`. NULL where the value is exact.",
        ),
        Column("value_low", "DOUBLE", "The lower bound of a censored value, where it has one."),
        Column(
            "is_closed",
            "BOOLEAN",
            "Whether the group is closed then, which is neither a gap nor an observation. "
            "`value` is then 0, or NULL for a level such as a price.",
        ),
    ),
)

TABLES: tuple[Table, ...] = (CALENDAR,)
