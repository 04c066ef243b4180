"""Which forecasters auto combines for a series, and how much each counts before any evidence."""

from slackwater.calendar._frequency import DAY
from slackwater.forecasting._model import Problem
from slackwater.forecasting._problem import is_intermittent, is_small_count

EXACT = frozenset({"seasonal_naive", "ets", "theta", "regression", "pooled", "counts", "intermittent"})
"""Those whose quantiles do not come from their paths, so that few paths will do."""

_FINE = {"regression": 0.7, "qar": 0.15, "ets": 0.1, "seasonal_naive": 0.05}
_WEEKLY = {
    "regression": 1.0,
    "structural": 1.0,
    "ets": 1.0,
    "theta": 1.0,
    "qar": 1.0,
    "pooled": 1.0,
    "seasonal_naive": 1.0,
}
_COARSE = _WEEKLY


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
    if problem.freq.seconds < 2 * DAY:
        return _FINE
    return _WEEKLY if problem.freq.seconds < 20 * DAY else _COARSE
