"""Run the forecast stage at a past origin."""

from dataclasses import replace
from typing import Any

import numpy as np

from slackwater.backtesting._scores import Actuals, Replay
from slackwater.group import Group
from slackwater.settings import Settings
from slackwater.stages import Outcome, attempt


def with_forecast(settings: Settings, **changes: Any) -> Settings:
    """A copy of the settings with these changes under `[forecast]`."""
    return settings.model_copy(update={"forecast": settings.forecast.model_copy(update=changes)})


def replay(past: Group, actuals: Actuals) -> Replay | Outcome:
    """The forecast that `past.settings` ask for, or why there is none."""
    settings = with_forecast(past.settings, points=0, thresholds=(), scenarios={})
    done = attempt("forecast", settings, replace(past, settings=settings))
    if done.status != "ok":
        return done
    rows, summary = done.tables["forecast_quantiles"], done.tables["forecast_summary"]
    steps = summary["step"].to_numpy() - 1
    if np.isnan(actuals.outcome[steps]).all():
        return Outcome(
            "skipped", "needs a value in a period that is forecast; those with one were taken as closed"
        )
    asked, ran = settings.forecast.model, summary["model"][0].as_py()
    # The stage's stand-in for a model that cannot run must not be scored under that model's name.
    if ran not in (asked, "constant"):
        return Outcome("skipped", done.reason)
    levels = np.array(settings.forecast.quantiles)
    series, horizon = past.series, len(actuals.outcome)
    quantiles, mean = np.full((len(levels), horizon), np.nan), np.full(horizon, np.nan)
    quantiles[:, steps] = rows["value"].to_numpy().reshape(-1, len(levels)).T
    mean[steps] = summary["mean"].to_numpy()
    scored = replace(actuals, outcome=np.where(np.isnan(mean), np.nan, actuals.outcome))
    ts = series.freq.after(series.ts[series.last], horizon).to_numpy()
    return Replay(levels, quantiles, mean, ts, scored)
