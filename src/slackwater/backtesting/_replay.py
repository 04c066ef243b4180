"""Run the forecast stage at a past origin."""

from dataclasses import replace
from typing import Any

import numpy as np

from slackwater.backtesting._scores import Actuals, Replay
from slackwater.forecasting import Distribution
from slackwater.group import Group
from slackwater.settings import Settings
from slackwater.stages import Outcome, attempt


def with_forecast(settings: Settings, **changes: Any) -> Settings:
    """A copy of the settings with these changes under `[forecast]`."""
    return settings.model_copy(update={"forecast": settings.forecast.model_copy(update=changes)})


def replay(past: Group, actuals: Actuals) -> Replay | Outcome:
    """The forecast that `past.settings` ask for, or why there is none."""
    return replay_of(forecast_at(past), past, actuals)


def forecast_at(past: Group) -> Outcome:
    """The forecast stage, without the tables that are not scored."""
    settings = with_forecast(past.settings, points=0, thresholds=(), scenarios={})
    return attempt("forecast", settings, replace(past, settings=settings))


def replay_of(done: Outcome, past: Group, actuals: Actuals) -> Replay | Outcome:
    """The stage's result in the form in which it is scored."""
    settings = past.settings
    if done.status != "ok":
        return done
    rows, summary = done.tables["forecast_quantiles"], done.tables["forecast_summary"]
    # A part that lags behind its totals is forecast for longer than it is scored.
    steps = summary["step"].to_numpy() - 1
    steps = steps[steps < len(actuals.outcome)]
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
    quantiles[:, steps] = rows["value"].to_numpy().reshape(-1, len(levels)).T[:, : len(steps)]
    mean[steps] = summary["mean"].to_numpy()[: len(steps)]
    scored = replace(actuals, outcome=np.where(np.isnan(mean), np.nan, actuals.outcome))
    ts = series.freq.after(series.ts[series.last], horizon).to_numpy()
    return Replay(levels, quantiles, mean, ts, scored)


def with_distribution(one: Replay, distribution: Distribution) -> Replay:
    """The same replay, with the forecast of this distribution in place of its own."""
    quantiles, mean = one.quantiles.copy(), one.mean.copy()
    is_scored = distribution.steps <= len(mean)
    steps = distribution.steps[is_scored] - 1
    quantiles[:, steps] = distribution.quantiles(one.levels)[:, is_scored]
    mean[steps] = distribution.paths.mean(axis=0)[is_scored]
    return replace(one, quantiles=quantiles, mean=mean)
