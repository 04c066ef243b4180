"""The tables of anomalies."""

from slackwater.tables._schema import TS, Column, Table

ANOMALIES = Table(
    "anomalies",
    "The verdict on every period of every group, with what was expected and why it differs.",
    key=("ts",),
    columns=(
        TS,
        Column(
            "value", "DOUBLE", "The observed value. NULL where there is none: a gap is never filled here."
        ),
        Column(
            "expected", "DOUBLE", "What the past, the calendar, the covariates and the other groups implied."
        ),
        Column("lower", "DOUBLE", "A value below this is unusual on its own."),
        Column("upper", "DOUBLE", "A value above this is unusual on its own."),
        Column(
            "score",
            "DOUBLE",
            "Higher is stranger, and comparable across groups: the error in standard deviations, or the "
            "number of votes under that rule. A shift or a record scores the threshold times the share of "
            "its own limit. 10 for a missing value and at least that for a frozen one; 0 for other gaps.",
        ),
        Column("is_anomaly", "BOOLEAN", "Whether the period is worth an alert."),
        Column("direction", "VARCHAR", "high, low or missing for an anomaly, and otherwise NULL."),
        Column("votes", "BIGINT", "How many detectors of the panel flag the value."),
        Column(
            "is_evaluated",
            "BOOLEAN",
            "Whether the period was judged in this run, from its past alone. Other rows are in-sample.",
        ),
        Column("is_filled", "BOOLEAN", "Whether the period has no observed value."),
        Column("is_common", "BOOLEAN", "Whether the anomaly is part of a move common to the groups."),
        Column("running_min", "DOUBLE", "The lowest value up to and including this period."),
        Column("running_max", "DOUBLE", "The highest value up to and including this period."),
        Column("reason", "VARCHAR", "For an anomaly, what is wrong, in words. Otherwise NULL."),
        Column(
            "expected_level",
            "DOUBLE",
            "The recent level. It and the next four add up to `expected`. All are NULL under the rule votes.",
        ),
        Column("expected_season", "DOUBLE", "What the time of day, of the week and of the year add."),
        Column("expected_event", "DOUBLE", "What holidays, events and closures add."),
        Column("expected_driver", "DOUBLE", "What the driver and the other covariates add."),
        Column("expected_common", "DOUBLE", "What the move of the other groups adds."),
    ),
)

DETECTOR_VOTES = Table(
    "detector_votes",
    "What each detector of the panel says of each observed value.",
    key=("ts", "detector"),
    columns=(
        TS,
        Column("detector", "VARCHAR", "The detector's name, as in the settings."),
        Column("centre", "DOUBLE", "The value that it takes for normal."),
        Column("lower", "DOUBLE", "Its lower limit. NULL for isolation_forest and dbscan, which have none."),
        Column("upper", "DOUBLE", "Its upper limit. NULL for isolation_forest and dbscan, which have none."),
        Column("score", "DOUBLE", "How strange it finds the value: 1 at its limit, more beyond."),
        Column("flag", "BOOLEAN", "Whether it votes for an anomaly. NULL where it abstains."),
        Column("direction", "VARCHAR", "high or low for a flag, and otherwise NULL."),
        Column("reason", "VARCHAR", "Why it abstains. NULL where it does not."),
    ),
)

INCIDENTS = Table(
    "incidents",
    "Each fault, told once: the anomalies that belong together.",
    key=("started",),
    columns=(
        Column("started", "TIMESTAMP", "Its first period, which stays the same while it goes on."),
        Column("ended", "TIMESTAMP", "Its last period so far."),
        Column(
            "periods",
            "BIGINT",
            "How many periods it affects: the anomalous ones, and all of a shift or a frozen run.",
        ),
        Column(
            "kind",
            "VARCHAR",
            "spike, dip, level_shift, drift, frozen or missing. It may change as it goes on.",
        ),
        Column("direction", "VARCHAR", "high, low or missing."),
        Column(
            "size",
            "DOUBLE",
            "Value less expected, in the value's units: the step so far for a level shift, the distance "
            "reached for a drift, and otherwise the sum over its periods. A missing value counts as 0.",
        ),
        Column("value", "DOUBLE", "The value of its strangest period. NULL if that is missing."),
        Column("expected", "DOUBLE", "What was expected of its strangest period."),
        Column("score", "DOUBLE", "The score of its strangest period."),
        Column("reason", "VARCHAR", "What is wrong, in words."),
        Column(
            "is_evaluated", "BOOLEAN", "Whether it began, went on or was seen to end in the judged periods."
        ),
        Column(
            "is_common",
            "BOOLEAN",
            "Whether it is part of a move common to the groups. Such rows with one start are one outage.",
        ),
    ),
)

INCIDENT_CAUSES = Table(
    "incident_causes",
    "For each incident of a total, the fewest slices of its parts that explain it.",
    key=("started", "rank"),
    columns=(
        Column("started", "TIMESTAMP", "The incident's first period, as in `incidents`."),
        Column("rank", "BIGINT", "1 for the cause with the largest share."),
        Column(
            "cause", "VARCHAR", "The labels that the slice's parts share, as in region=west; or everywhere."
        ),
        Column(
            "share", "DOUBLE", "Of the parts' summed deviation. Above 1 where others moved the other way."
        ),
        Column("slice", "VARCHAR", "The same labels as a JSON object, which is empty for everywhere."),
    ),
)

ANOMALY_SUMMARY = Table(
    "anomaly_summary",
    "Counts and rates for each group that was judged. `stage_status` says why any other was not.",
    key=(),
    columns=(
        Column("rule", "VARCHAR", "The rule that gave the verdicts: calibrated or votes."),
        Column("n_periods", "BIGINT", "The group's rows in `anomalies`."),
        Column("n_observed", "BIGINT", "How many of them have a value."),
        Column("filled_share", "DOUBLE", "The share of gaps between its first value and its last."),
        Column("n_evaluated", "BIGINT", "The periods judged in this run."),
        Column("n_anomalies", "BIGINT", "The anomalies among the judged periods."),
        Column("n_missing", "BIGINT", "How many of those anomalies are missing values."),
        Column("n_incidents", "BIGINT", "The incidents that reach into the judged periods."),
        Column("anomaly_rate", "DOUBLE", "The share of the judged periods that are anomalies."),
        Column("past_anomaly_rate", "DOUBLE", "The same share for the earlier, in-sample values."),
        Column(
            "threshold", "DOUBLE", "The score at which the latest period became, or would become, an anomaly."
        ),
        Column("n_detectors", "BIGINT", "The detectors that voted on the latest value."),
        Column(
            "fitted_through", "TIMESTAMP", "The last period that the latest one-step model was fitted on."
        ),
    ),
)

TABLES: tuple[Table, ...] = (ANOMALIES, DETECTOR_VOTES, INCIDENTS, INCIDENT_CAUSES, ANOMALY_SUMMARY)
