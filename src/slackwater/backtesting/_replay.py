"""Run the forecast stage at a past origin."""

from dataclasses import replace
from typing import Any

import numpy as np

from slackwater.backtesting._scores import Replay, Truth
from slackwater.group import Group
from slackwater.settings import Settings
from slackwater.stages import Outcome, attempt


def with_forecast(settings: Settings, **changes: Any) -> Settings:
    return settings.model_copy(update={"forecast": settings.forecast.model_copy(update=changes)})


def replay(past: Group, truth: Truth) -> Replay | Outcome:
    """The forecast that `past.settings` ask for, or why there is none."""
    settings = with_forecast(past.settings, points=0, thresholds=(), scenarios={})
    done = attempt("forecast", settings, replace(past, settings=settings))
    if done.status != "ok":
        return done
    rows, summary = done.tables["forecast_quantiles"], done.tables["forecast_summary"]
    asked, ran = settings.forecast.model, summary["model"][0].as_py()
    # The stage's stand-in for a model that cannot run must not be scored under that model's name.
    if ran not in (asked, "constant"):
        return Outcome("skipped", done.reason)
    levels = np.array(settings.forecast.quantiles)
    quantiles = rows["value"].to_numpy().reshape(-1, len(levels)).T
    return Replay(levels, quantiles, summary["mean"].to_numpy(), summary["ts"].to_numpy(), truth)
