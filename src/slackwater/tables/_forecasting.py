"""The tables of forecasting."""

from slackwater.tables._schema import TS, Column, Table

_ORIGIN = Column("origin", "TIMESTAMP", "The group's last value, from which the forecast is made.")
_STEP = Column("step", "BIGINT", "How many periods after the origin; the first is 1.")
_LEVEL = Column("quantile", "DOUBLE", "The level: the probability that the outcome is at most `value`.")
_MODEL = Column("model", "VARCHAR", "The forecaster that ran.")

FORECAST_QUANTILES = Table(
    "forecast_quantiles",
    "The forecast distribution of each future period, at the levels in forecast.quantiles.",
    ("ts", "quantile"),
    (_ORIGIN, TS, _STEP, _LEVEL, Column("value", "DOUBLE", "The forecast at that level."), _MODEL),
)

FORECAST_SUMMARY = Table(
    "forecast_summary",
    "One row for each future period, with its mean, median and central intervals.",
    ("ts",),
    (
        _ORIGIN,
        TS,
        _STEP,
        Column("mean", "DOUBLE", "The expected value. Means add up over periods and groups; medians do not."),
        Column("median", "DOUBLE", "The outcome is as likely to be above this as below."),
        *(
            Column(f"{end}_{width}", "DOUBLE", f"The {end} end of the central {width}% interval.")
            for width in (50, 80, 95)
            for end in ("lower", "upper")
        ),
        _MODEL,
    ),
)

FORECAST_SCENARIOS = Table(
    "forecast_scenarios",
    "The forecast of each future period under each of forecast.scenarios.",
    ("scenario", "ts"),
    (
        Column("scenario", "VARCHAR", "Its name in forecast.scenarios."),
        *FORECAST_SUMMARY.columns,
        Column("change", "DOUBLE", "Its mean less that of the base forecast, before totals are reconciled."),
        Column(
            "is_extrapolated", "BOOLEAN", "Whether a changed covariate lies outside what the group has seen."
        ),
    ),
)

FORECAST_POINTS = Table(
    "forecast_points",
    "Equally likely values of each future period, for density plots.",
    ("ts", "point"),
    (
        _ORIGIN,
        TS,
        _STEP,
        Column("point", "BIGINT", "The rank of the point within its period, from 1 for the lowest."),
        Column("value", "DOUBLE", "The middle of one of forecast.points equally likely slices."),
    ),
)

FORECAST_TOTALS = Table(
    "forecast_totals",
    "The distribution of the sum over the whole horizon, from joint paths.",
    ("quantile",),
    (
        _ORIGIN,
        Column("last_ts", "TIMESTAMP", "The last period in the sum."),
        Column("steps", "BIGINT", "The number of periods in the sum."),
        _LEVEL,
        Column("value", "DOUBLE", "The sum at that level."),
        _MODEL,
    ),
)

FORECAST_THRESHOLDS = Table(
    "forecast_thresholds",
    "The probability that each future period passes each of forecast.thresholds.",
    ("ts", "threshold"),
    (
        _ORIGIN,
        TS,
        _STEP,
        Column("threshold", "DOUBLE", "The threshold."),
        Column("probability", "DOUBLE", "The probability that this period is above the threshold."),
        Column(
            "probability_by", "DOUBLE", "The probability that this period or an earlier step is above it."
        ),
    ),
)

FORECAST_WEIGHTS = Table(
    "forecast_weights",
    "The forecasters that auto combined, and how much each counts.",
    ("model",),
    (
        _ORIGIN,
        Column("model", "VARCHAR", "The member."),
        Column("weight", "DOUBLE", "Its share of the combination. A group's weights add up to 1."),
        Column(
            "relative_loss",
            "DOUBLE",
            "Its pinball loss at earlier origins over that of the best member. NULL without such origins.",
        ),
        Column("n_origins", "BIGINT", "The number of earlier origins at which the members were compared."),
        Column("chosen_at", "TIMESTAMP", "The group's last value when they were compared."),
        Column(
            "stretch",
            "DOUBLE",
            "The factor by which calibration widened the combination, as a geometric mean over the steps.",
        ),
        Column(
            "borrowed_seasons",
            "VARCHAR",
            "The seasons (day, week, year) that a young group took from the others. Empty for none.",
        ),
    ),
)

BREAKS = Table(
    "breaks",
    "The stretches of a group's history that are unlike the rest, and what the forecast did about each.",
    ("started", "kind"),
    (
        Column("started", "TIMESTAMP", "Its first period."),
        Column("ended", "TIMESTAMP", "Its last period. NULL if it lasts up to the group's last value."),
        Column("kind", "VARCHAR", "before_launch, outlier, shock, level_shift or discontinued."),
        Column("reason", "VARCHAR", "What was seen, and what was done about it."),
        Column(
            "dip_probability",
            "DOUBLE",
            "The probability that the earlier level returns, for a break that has not ended.",
        ),
    ),
)

TABLES: tuple[Table, ...] = (
    FORECAST_QUANTILES,
    FORECAST_SUMMARY,
    FORECAST_POINTS,
    FORECAST_TOTALS,
    FORECAST_THRESHOLDS,
    FORECAST_WEIGHTS,
    FORECAST_SCENARIOS,
    BREAKS,
)
