"""A forecaster for series that are often zero."""

import numpy as np

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import from_marginals
from slackwater.forecasting._intensity import fit_intensity
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting.regression._terms import recent

_HALF_LIFE = 30
"""In events."""


def forecast(problem: Problem) -> Prediction:
    """The chance that anything happens, by level and calendar, times the sizes of recent events."""
    problem = recent(problem)
    happened = (problem.y > 0) & problem.observed
    if problem.y.min() < 0 or not happened.any():
        raise Skipped("needs values of which none is negative and some are positive")
    fit = fit_intensity(problem, happened.astype(np.float64))
    chance = np.minimum(fit.future, 1.0)
    sizes = problem.y[happened]
    order = np.argsort(sizes, kind="stable")
    weight = 0.5 ** (np.arange(len(sizes))[::-1] / _HALF_LIFE)[order]
    sizes, total = sizes[order], weight.sum() + 1
    # One event's worth of probability is kept for a size beyond any seen, with an exponential tail.
    ranks = (weight.cumsum() + (1 - weight) / 2) / total
    tail = max(float(sizes.std()), 0.1 * float(sizes.mean()))

    def quantiles(levels: Floats) -> Floats:
        rarity = (1 - levels[:, None]) / chance
        beyond = tail * np.maximum(np.log((1 - ranks[-1]) / rarity), 0)
        return np.where(rarity < 1, np.interp(1 - rarity, ranks, sizes) + beyond, 0.0)

    return from_marginals(problem, quantiles, fit.response)
