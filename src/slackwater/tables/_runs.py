"""The tables that describe runs and what they said."""

from slackwater.tables._schema import TS, Column, Table

GROUPS = Table(
    "groups",
    "Each group, and whether it could be used.",
    (),
    (
        Column("status", "VARCHAR", "ok; excluded if no stage could use it; failed if a stage broke."),
        Column("reason", "VARCHAR", "Why it was excluded or failed."),
        Column("freq", "VARCHAR", "Its spacing, as a pandas frequency."),
        Column("n_observed", "BIGINT", "Periods that have a value."),
        Column("filled_share", "DOUBLE", "The share of gaps in its open periods, from first value to last."),
        Column("first_ts", "TIMESTAMP", "The period of its first value."),
        Column("last_ts", "TIMESTAMP", "The period of its last value."),
        Column(
            "in_source", "BOOLEAN", "False if all its rows have left the source; the last ones seen are used."
        ),
        Column("level", "VARCHAR", "The group columns that it keeps. A total has (all) in the others."),
    ),
)

STAGE_STATUS = Table(
    "stage_status",
    "What each stage made of each group.",
    ("stage",),
    (
        Column("stage", "VARCHAR", "calendar, decant, whiten, forecast or anomalies."),
        Column("status", "VARCHAR", "ok, skipped or failed."),
        Column("reason", "VARCHAR", "Why it was skipped or failed, or a remark on its result."),
        Column("chosen_through", "TIMESTAMP", "The last period that its remembered choices were made on."),
        Column("is_current", "BOOLEAN", "False if a run with --only left an older result in place."),
    ),
)

RUNS = Table(
    "runs",
    "Each run that published.",
    ("run_id",),
    (
        Column("run_id", "VARCHAR", "Dagster's id of the run."),
        Column("started_at", "TIMESTAMP", "When it began, in UTC."),
        Column("finished_at", "TIMESTAMP", "When it published, in UTC."),
        Column("format_version", "BIGINT", "The version of the warehouse's format."),
        Column("version", "VARCHAR", "The version of Slackwater."),
        Column("versions", "VARCHAR", "The versions of Python and the main libraries, as JSON."),
        Column("settings", "VARCHAR", "Every setting, as JSON."),
        Column("n_rows", "BIGINT", "Source rows that were used."),
        Column("n_rejected", "BIGINT", "Source rows in rejected_rows."),
        Column("n_groups", "BIGINT", "Groups in all."),
        Column("n_ok", "BIGINT", "Groups that are ok."),
        Column("n_excluded", "BIGINT", "Groups that no stage could use."),
        Column("n_failed", "BIGINT", "Groups for which a stage broke."),
        Column("n_computed", "BIGINT", "Groups for which a stage was computed; the rest were reused."),
        Column("n_anomalies", "BIGINT", "Anomalies among the judged periods."),
        Column("notes", "VARCHAR", "Remarks on the source and on delivery, one to a line."),
        Column("ingest_seconds", "DOUBLE", "Wall time spent reading the source."),
        Column("calendar_seconds", "DOUBLE", "Wall time spent completing calendars."),
        Column("decant_seconds", "DOUBLE", "Wall time spent decanting."),
        Column("whiten_seconds", "DOUBLE", "Wall time spent whitening."),
        Column("forecast_seconds", "DOUBLE", "Wall time spent forecasting, pooling included."),
        Column("anomalies_seconds", "DOUBLE", "Wall time spent judging, pooling included."),
        Column("warehouse_seconds", "DOUBLE", "Wall time spent building the warehouse."),
        Column("worker_cpu_seconds", "DOUBLE", "CPU time of the workers in all stages."),
        Column("latest_ts", "TIMESTAMP", "The latest period of the source, which stray rows do not move."),
        Column("is_fresh", "BOOLEAN", "Whether that period was recent, by checks.max_age_periods."),
    ),
    per_group=False,
)

FORECAST_HISTORY = Table(
    "forecast_history",
    "Every forecast as it was first published, for run.retention_days.",
    ("origin", "ts", "quantile"),
    (
        Column("origin", "TIMESTAMP", "The last period that the forecast knew."),
        TS,
        Column("step", "BIGINT", "Periods from the origin."),
        Column("quantile", "DOUBLE", "The level."),
        Column("value", "DOUBLE", "The forecast at that level."),
        Column("model", "VARCHAR", "The model that made it."),
        Column("issued_at", "TIMESTAMP", "When it was published, in UTC."),
    ),
)

FORECAST_ACCURACY = Table(
    "forecast_accuracy",
    "A view of past forecasts against the values that came.",
    FORECAST_HISTORY.key,
    (
        *FORECAST_HISTORY.columns,
        Column("actual", "DOUBLE", "The value that was observed."),
        Column("pinball_loss", "DOUBLE", "The quantile's loss; lower is better."),
        Column("is_below", "BOOLEAN", "Whether the actual value lies at or below the quantile."),
    ),
)

ALERTS = Table(
    "alerts",
    "Every alert, for run.retention_days or while it has a label. An incident raises one, however long.",
    ("alert_id",),
    (
        Column("alert_id", "VARCHAR", "The same in every digest that carries it."),
        Column("raised_at", "TIMESTAMP", "When it was raised, in UTC."),
        Column(
            "started", "TIMESTAMP", "The incident's first period. That of a level shift or drift may move."
        ),
        Column("ended", "TIMESTAMP", "Its last period so far."),
        Column("kind", "VARCHAR", "As in incidents: spike, dip, level_shift, drift, frozen or missing."),
        Column("direction", "VARCHAR", "high, low or missing."),
        Column("value", "DOUBLE", "What was observed."),
        Column("expected", "DOUBLE", "What was expected."),
        Column("score", "DOUBLE", "Higher is stranger."),
        Column("reason", "VARCHAR", "What was wrong, in words."),
        Column("is_common", "BOOLEAN", "Whether it is part of a move common to all groups."),
        Column("delivery", "VARCHAR", "sent; pending if the webhook failed; logged if there was none."),
        Column("label", "VARCHAR", "expected or incident, as given to `slackwater label`."),
        Column("note", "VARCHAR", "The note that was given with the label."),
        Column("withdrawn_at", "TIMESTAMP", "When late or restated data took its cause away, in UTC."),
    ),
)

JUDGED_PERIODS = Table(
    "judged_periods",
    "How far each group has been judged, so that missed nights leave no hole.",
    (),
    (
        Column("last_ts", "TIMESTAMP", "The last value that was judged."),
        Column(
            "previous_ts", "TIMESTAMP", "What last_ts was before it moved: every later period was judged."
        ),
    ),
)

TABLES = (GROUPS, STAGE_STATUS, RUNS, FORECAST_HISTORY, FORECAST_ACCURACY, ALERTS, JUDGED_PERIODS)
