"""Which forecasters auto combines for a series, and their weights before cross-validation.

The weights were chosen on the packs and the GIFT-Eval tasks of benchmarks/forecast.py.
"""

import numpy as np

from slackwater.calendar import DAY
from slackwater.forecasting._adjustment import forecast_adjusted
from slackwater.forecasting._borrowing import borrowed_factor, borrowed_seasons
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._problem import is_intermittent, is_small_count
from slackwater.forecasting._registry import forecaster

EXACT = frozenset({"seasonal_naive", "ets", "theta", "regression", "pooled", "counts", "intermittent"})
"""Those whose quantiles do not come from their paths, so that few paths will do."""

_DAILY = {"regression": 1.0, "ets": 0.06, "seasonal_naive": 0.03}
_SHORT_DAILY = {
    "regression": 1.0,
    "qar": 0.5,
    "structural": 0.7,
    "ets": 0.3,
    "theta": 0.15,
    "seasonal_naive": 0.05,
}
_WEEKLY = {"regression": 1.0, "structural": 1.0, "pooled": 1.0, "qar": 0.5, "ets": 0.3, "theta": 0.15}
_MONTHLY = {"pooled": 1.5, "structural": 1.2, "ets": 1.0, "theta": 0.4, "seasonal_naive": 0.1}
_LONG_MONTHLY = {"pooled": 1.5, "structural": 1.3, "regression": 1.0, "ets": 0.6, "theta": 0.2}
_QUARTERLY = {"pooled": 1.5, "ets": 1.1, "structural": 0.7, "theta": 0.6, "seasonal_naive": 0.15}
_SHORT = 150
"""With fewer values than this the regression's many terms are poorly known."""
_READS_COVARIATES = frozenset({"regression", "structural", "qar", "counts", "intermittent"})
_TAKES_EXPOSURE = frozenset({"counts", "intermittent"})
"""These put a borrowed season on their mean themselves, since a multiple of a count is no count."""


def prior_weights(problem: Problem) -> dict[str, float]:
    """Members by name, with weights in proportion. Those that cannot run drop out later."""
    named = problem.settings.auto.members or ("auto",)
    weights = dict.fromkeys((name for name in named if name != "auto"), 1.0)
    if "auto" not in named:
        return weights
    usual = _usual_members(problem)
    if not weights:
        return usual
    return {name: weight / sum(usual.values()) for name, weight in usual.items()} | weights


def run_member(name: str, problem: Problem) -> Prediction:
    """A member's prediction, with the seasons that a young group borrows from the others."""
    if name in _TAKES_EXPOSURE or not borrowed_seasons(problem):
        return forecaster(name)(problem)
    factor = borrowed_factor(problem)
    return forecast_adjusted(forecaster(name), problem, factor, np.zeros(len(factor)))


def is_fine(problem: Problem) -> bool:
    """Whether periods are a day or shorter, so that the calendar matters more than the trend."""
    return problem.freq.seconds < 2 * DAY


def _usual_members(problem: Problem) -> dict[str, float]:
    values = problem.y[problem.observed]
    small_count = problem.is_count and is_small_count(values)
    if is_intermittent(values):
        members = {"intermittent": 1.0, "regression": 0.3}
        return members | {"counts": 2.0 if small_count else 0.5} if problem.is_count else members
    if small_count:
        return {"counts": 3.0, "regression": 0.7, "ets": 0.5}
    if not is_fine(problem):
        return _coarse_members(problem, len(values))
    if len(values) < _SHORT:
        return _SHORT_DAILY
    if problem.freq.is_subdaily:
        # With covariates qar falls behind the regression, which has their splines and lags.
        return _DAILY if problem.covariate_names else _DAILY | {"qar": 0.3}
    # On days with a weekly season qar would take a third of the time and add nothing to the regression.
    return _DAILY if any(season <= 7 for season in problem.seasons) else _DAILY | {"qar": 0.8}


def _coarse_members(problem: Problem, count: int) -> dict[str, float]:
    if problem.freq.seconds < 20 * DAY:
        members = _WEEKLY
    elif problem.freq.seconds < 80 * DAY:
        members = _MONTHLY if count < _SHORT else _LONG_MONTHLY
    else:
        members = _QUARTERLY
    if problem.covariate_names:
        members = {"regression": 0.6, "qar": 0.4} | members
        return {name: weight / (1 if name in _READS_COVARIATES else 2) for name, weight in members.items()}
    return members | {"qar": 0.4} if np.isfinite(problem.bounds[1]) else members
