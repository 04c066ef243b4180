"""The transforms under which the ensemble's members fit a series."""

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._model import Problem
from slackwater.stats import Transform, box_cox, logit

_LOG_RANGE = np.exp(3.0)
"""Above this many times the highest value the inverse of the log is a straight line. A heavy tail on the
log scale has no mean, and one far draw would otherwise decide the published one."""


def linear_transform(problem: Problem) -> Transform:
    """The values over their standard deviation. Zero stays zero."""
    return Transform(unit=float(problem.y.std()) or float(abs(problem.y[0])) or 1.0)


def candidate_transforms(problem: Problem, name: str) -> list[Transform]:
    """The transforms that the setting `name` allows and the series can take, the log (or logit) first."""
    y, (low, high) = problem.y, problem.bounds
    if name == "linear" or np.isinf(low) or not np.ptp(y):
        return [linear_transform(problem)]
    shift = _shift(y - low, problem.is_count)
    if np.isfinite(high):
        log = logit(y, (low, high), shifts=(shift, _shift(high - y, problem.is_count)), below=np.inf)
    else:
        log = box_cox(y, 0.0, (low, high), shift=shift, below=np.inf, above=_LOG_RANGE)
    return [log] if name == "log" else [log, linear_transform(problem)]


def _shift(distance: Floats, is_count: bool) -> float:
    """How far a bound is moved out, given the values' distances from it: not at all unless they come near."""
    typical = float(distance.mean())
    if distance.min() > 1e-3 * typical and not (is_count and distance.min() < 5):
        return 0.0
    return max(0.03 * typical, 1.0 if is_count else typical * float((distance == 0).mean()))
