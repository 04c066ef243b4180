"""Which forecasters auto combines for a series, and how much each counts before cross-validation."""

import numpy as np

from slackwater.calendar import DAY
from slackwater.forecasting._model import Problem
from slackwater.forecasting._problem import is_intermittent, is_small_count

EXACT = frozenset({"seasonal_naive", "ets", "theta", "regression", "pooled", "counts", "intermittent"})
"""Those whose quantiles do not come from their paths, so that few paths will do."""

_DAILY = {"regression": 1.0, "ets": 0.12, "seasonal_naive": 0.03}
_SHORT_DAILY = {
    "regression": 1.0,
    "qar": 0.5,
    "structural": 0.7,
    "ets": 0.3,
    "theta": 0.15,
    "seasonal_naive": 0.05,
}
_WEEKLY = {"regression": 1.0, "structural": 1.0, "qar": 0.4, "ets": 0.4, "theta": 0.2, "pooled": 0.3}
_MONTHLY = {"ets": 1.0, "theta": 0.6, "pooled": 1.5, "structural": 1.0, "seasonal_naive": 0.15}
_SHORT = 150
_READS_COVARIATES = frozenset({"regression", "structural", "qar", "counts", "intermittent"})


def prior_weights(problem: Problem) -> dict[str, float]:
    """Members by name, with weights in proportion. Those that cannot run drop out later."""
    if problem.settings.auto.members:
        return dict.fromkeys(problem.settings.auto.members, 1.0)
    values = problem.y[problem.observed]
    small_count = problem.is_count and is_small_count(values)
    if is_intermittent(values):
        members = {"intermittent": 1.0, "regression": 0.3}
        return members | {"counts": 2.0 if small_count else 0.5} if problem.is_count else members
    if small_count:
        return {"counts": 3.0, "regression": 0.7, "ets": 0.5}
    if not is_fine(problem):
        members = _WEEKLY if problem.freq.seconds < 20 * DAY else _MONTHLY
        if problem.covariate_names:
            members = {"regression": 0.6, "qar": 0.4} | members
            return {
                name: weight / (1 if name in _READS_COVARIATES else 2) for name, weight in members.items()
            }
        return members | {"qar": 0.4} if np.isfinite(problem.bounds[1]) else members
    if len(values) < _SHORT:
        return _SHORT_DAILY
    # On days with a weekly rhythm qar would take a third of the time and add nothing to the regression.
    has_weekdays = not problem.freq.is_subdaily and any(season <= 7 for season in problem.seasons)
    return _DAILY if has_weekdays else _DAILY | {"qar": 0.3}


def is_fine(problem: Problem) -> bool:
    """Whether periods are a day or shorter, so that the calendar matters more than the trend."""
    return problem.freq.seconds < 2 * DAY
