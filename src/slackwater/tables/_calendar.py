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

CATEGORIES = Table(
    "categories",
    "The cells of the text covariates that are not empty.",
    key=("ts", "covariate"),
    columns=(
        TS,
        Column("covariate", "VARCHAR", "The source's column."),
        Column("level", "VARCHAR", "Its text."),
    ),
)

EVENTS = Table(
    "events",
    "Each group's holidays, declared events, learned events and closed dates.",
    key=("name",),
    columns=(
        Column("name", "VARCHAR", "Its name. `calendar.ignore_events` switches an event off by this name."),
        Column("source", "VARCHAR", "holiday, declared (by you, or by a text covariate) or learned."),
        Column(
            "effect",
            "DOUBLE",
            "The mean effect in its periods, as a share of the usual value: 0.6 is 60% more, and -1 is "
            "closed. For `trading days`, the effect of one more. NULL if nothing tells it yet.",
        ),
        Column("n_seen", "BIGINT", "The number of its occurrences that the effect was learned from."),
        Column(
            "next_ts", "TIMESTAMP", "The first period after the last value that holds it, if one is known."
        ),
    ),
)

EVENT_PERIODS = Table(
    "event_periods",
    "The periods, up to a group's last value, that held a holiday or an event.",
    key=("ts",),
    columns=(
        TS,
        Column("name", "VARCHAR", "Its name in `events`. Of several in one period, only one is given."),
    ),
)

TABLES: tuple[Table, ...] = (CALENDAR, CATEGORIES, EVENTS, EVENT_PERIODS)
