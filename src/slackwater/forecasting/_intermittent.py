"""A forecaster for series that are often zero.

The probability of a demand and its size are modelled apart, as in Teunter, Syntetos and Babai (2011),
"Intermittent demand: linking forecasting to inventory obsolescence".
"""

import numpy as np

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import from_marginals
from slackwater.forecasting._intensity import fit_intensity
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._window import recent_length

_HALF_LIFE = 30
"""The number of later demands after which the size of a demand counts for half."""


def forecast(problem: Problem) -> Prediction:
    """The probability of a demand, by level and calendar, times the distribution of recent sizes."""
    happened = (problem.y > 0) & problem.observed
    if problem.y.min() < 0 or not happened[-recent_length(problem) :].any():
        raise Skipped("needs values of which none is negative and some are positive")
    fit = fit_intensity(problem, happened.astype(np.float64))
    probability = np.minimum(fit.future, 1.0)
    sizes = problem.y[happened]
    order = np.argsort(sizes, kind="stable")
    weight = 0.5 ** (np.arange(len(sizes))[::-1] / _HALF_LIFE)[order]
    sizes, total = sizes[order], weight.sum() + 1
    # One demand's worth of probability is kept for a size beyond any seen, with an exponential tail.
    ranks = (weight.cumsum() + (1 - weight) / 2) / total
    tail = max(float(sizes.std()), 0.1 * float(sizes.mean()))

    def quantiles(levels: Floats) -> Floats:
        survival = (1 - levels[:, None]) / probability
        beyond = tail * np.maximum(np.log((1 - ranks[-1]) / survival), 0)
        return np.where(survival < 1, np.interp(1 - survival, ranks, sizes) + beyond, 0.0)

    return from_marginals(problem, quantiles, fit.response)
