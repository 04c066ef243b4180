"""The mean of a series of counts or events: a smoothed level times the calendar's factor."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._model import Problem
from slackwater.forecasting._running import running_means
from slackwater.forecasting.regression._ridge import fit_poisson, recency
from slackwater.forecasting.regression._terms import make_terms

_RATES = np.array([0.003, 0.01, 0.025, 0.05, 0.1, 0.2, 0.35, 0.6])


@dataclass(frozen=True)
class Intensity:
    fitted: Floats
    """The mean of each past period, given the level before it."""
    future: Floats
    factor: Floats
    """The calendar's part of `future`."""
    rate: float
    """The share of a surprise that the level keeps."""

    @property
    def response(self) -> Floats:
        return np.concatenate([[1.0], np.full(len(self.future) - 1, self.rate)])


def fit_intensity(problem: Problem, y: Floats) -> Intensity:
    """Average smoothers of `y`, which has a positive value and no negative one, by Poisson likelihood."""
    n, counted = len(y), recency(problem.observed)
    factor = fit_poisson(y, problem.observed, make_terms(problem))
    average = np.average(y, weights=counted)
    excess, exposure = y / (average * factor[:n]) - 1, problem.observed * factor[:n]
    levels = np.array([running_means(excess, exposure, rate, start=2.0)[:, 0] for rate in _RATES])
    levels = average * np.maximum(1 + np.column_stack([np.zeros(len(_RATES)), levels]), 0.01)
    means = levels[:, :-1] * factor[:n]
    dispersion = max(((y - means) ** 2 @ counted / (means @ counted)).min(), 1e-9)
    score = (y * np.log(means) - means) @ counted / dispersion
    share = np.exp(score - score.max())
    share /= share.sum()
    return Intensity(share @ means, share @ levels[:, -1] * factor[n:], factor[n:], float(share @ _RATES))
