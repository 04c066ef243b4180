"""The tables of backtesting and tuning."""

from slackwater.tables._schema import TS, Column, Table

_MODEL = Column("model", "VARCHAR", "The forecaster, as forecast.model names it.")
_STEP = Column("step", "BIGINT", "How many periods after the origin; the first is 1.")
_SCORES = (
    Column("n_origins", "BIGINT", "The number of origins that were scored."),
    Column("n_outcomes", "BIGINT", "The number of forecasts that met a value. Gaps are not scored."),
    Column("pinball", "DOUBLE", "The mean pinball loss over forecast.quantiles, in the value's units."),
    Column(
        "scaled_pinball",
        "DOUBLE",
        "Twice the pinball loss over the scale of MASE: comparable across groups. Lower is better.",
    ),
    Column(
        "mase",
        "DOUBLE",
        "The median's mean absolute error over the mean absolute change in backtest.season periods up to "
        "the origin. NULL where the past never changed.",
    ),
    Column("rmse", "DOUBLE", "The root mean squared error of the mean, in the value's units."),
    *(
        Column(f"coverage_{width}", "DOUBLE", f"The share of outcomes in the central {width}% interval.")
        for width in (50, 80, 95)
    ),
    Column(
        "skill",
        "DOUBLE",
        "1 less the pinball loss over that of seasonal naive on the same outcomes: 0 is no better, 1 is "
        "perfect. NULL where seasonal naive made no error.",
    ),
)

BACKTEST_SCORES = Table(
    "backtest_scores",
    "How well each forecaster did from past origins, at each step ahead.",
    ("model", "step"),
    (_MODEL, _STEP, *_SCORES),
)

BACKTEST_SUMMARY = Table(
    "backtest_summary",
    "How well each forecaster did from past origins, over all steps.",
    ("model",),
    (_MODEL, *_SCORES),
)

BACKTEST_FORECASTS = Table(
    "backtest_forecasts",
    "The forecast distributions from past origins, beside what came. The levels are forecast.quantiles, "
    "every twentieth, 0.01, 0.025, 0.975 and 0.99.",
    ("model", "origin", "step", "quantile"),
    (
        _MODEL,
        Column("origin", "TIMESTAMP", "The last value that the forecast could see."),
        TS,
        _STEP,
        Column("quantile", "DOUBLE", "The level: the probability that the outcome is at most `value`."),
        Column("value", "DOUBLE", "The forecast at that level."),
        Column("mean", "DOUBLE", "The period's expected value, the same at every level."),
        Column("outcome", "DOUBLE", "The value that came. NULL in a gap and after the group's last value."),
    ),
)

BACKTEST_STATUS = Table(
    "backtest_status",
    "Whether each forecaster was scored at each origin, and why not.",
    ("model", "fold"),
    (
        _MODEL,
        Column("fold", "BIGINT", "Which of the backtest.origins origins; the latest is 1."),
        Column("origin", "TIMESTAMP", "The last value that the forecast could see. NULL if there is none."),
        Column("status", "VARCHAR", "ok, skipped or failed."),
        Column("reason", "VARCHAR", "Why it was not scored, or what it had to do without."),
        Column("pooled_through", "TIMESTAMP", "The latest period of other groups that counted, if any did."),
    ),
)

TUNING_TRIALS = Table(
    "tuning_trials",
    "Every trial of the latest search, those of the runs that it resumed included.",
    ("trial",),
    (
        Column("study", "VARCHAR", "The study's name."),
        _MODEL,
        Column("trial", "BIGINT", "The trial's number. Trial 0 is the settings that the study began with."),
        Column("state", "VARCHAR", "complete, pruned (stopped as worse than the median) or failed."),
        Column(
            "loss", "DOUBLE", "The mean scaled pinball loss on the search's origins. NULL unless complete."
        ),
        Column("n_origins", "BIGINT", "The number of origins that the trial got through."),
        Column("settings", "VARCHAR", "The searched settings, as a JSON object of dotted keys."),
        Column("is_best", "BOOLEAN", "Whether this is the complete trial with the lowest loss."),
        Column("reason", "VARCHAR", "Why the trial failed."),
    ),
    per_group=False,
)

TUNING_RESULT = Table(
    "tuning_result",
    "The best trial against the settings before tuning, on later origins that the search did not see.",
    ("study",),
    (
        Column("study", "VARCHAR", "The study's name."),
        _MODEL,
        Column("n_trials", "BIGINT", "The number of trials in the study."),
        Column("n_groups", "BIGINT", "The number of groups in the comparison."),
        Column("n_forecasts", "BIGINT", "The number of held-out forecasts in the comparison."),
        Column("default_search_loss", "DOUBLE", "The loss before tuning, on the search's origins."),
        Column(
            "tuned_search_loss", "DOUBLE", "The best trial's loss on the search's origins, which flatters."
        ),
        Column("default_loss", "DOUBLE", "The mean scaled pinball loss before tuning, on held-out origins."),
        Column("tuned_loss", "DOUBLE", "The best trial's loss on held-out origins. NULL if it failed there."),
        Column("gain", "DOUBLE", "1 less tuned_loss over default_loss: above 0 where tuning won."),
        Column("is_saved", "BOOLEAN", "Whether the tuned settings won, and so were saved for later runs."),
        Column("settings", "VARCHAR", "What the best trial changed, as a JSON object of dotted keys."),
    ),
    per_group=False,
)

TABLES: tuple[Table, ...] = (
    BACKTEST_SCORES,
    BACKTEST_SUMMARY,
    BACKTEST_FORECASTS,
    BACKTEST_STATUS,
    TUNING_TRIALS,
    TUNING_RESULT,
)
