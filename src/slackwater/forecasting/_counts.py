"""A negative binomial forecaster for small counts."""

import numpy as np
from scipy.special import betainc

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import from_marginals
from slackwater.forecasting._intensity import fit_intensity
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting.regression._ridge import recency
from slackwater.forecasting.regression._terms import recent

_SUPPORT = 200
_STEADIEST = 0.5
"""A negative binomial cannot be narrower than a Poisson, so it is wrong for much steadier counts."""


def forecast(problem: Problem) -> Prediction:
    """Counts around a smoothed level times a Poisson regression on the calendar and covariates."""
    problem = recent(problem)
    if not problem.is_count or not problem.y[problem.observed].any():
        raise Skipped("needs whole numbers, none negative and some positive")
    fit, counted = fit_intensity(problem, problem.y), recency(problem.observed)
    variance, poisson = float(counted @ (problem.y - fit.fitted) ** 2), float(counted @ fit.fitted)
    if variance < _STEADIEST * poisson:
        raise Skipped(
            f"needs a variance of at least {_STEADIEST} times the mean; has {variance / poisson:.2f}"
        )
    excess = max((variance - poisson) / float(counted @ fit.fitted**2), 1e-6)
    mean = fit.future
    level = mean / fit.factor
    wander = np.arange(problem.horizon) * fit.rate**2 * (1 / level + excess)
    size = 1 / (excess + wander)
    sd = np.sqrt(mean + mean**2 / size)
    low, high = np.maximum(mean - 7 * sd, 0), mean + 12 * sd + 5 * sd**2 / mean
    count = int(min((high - low).max() + 2, _SUPPORT))
    # Whole numbers one apart at first, where small counts have their mass, then ever further apart.
    rank = np.arange(count)[:, None]
    support = np.floor(low + rank + np.maximum(high - low - count, 0) * (rank / count) ** 2)
    cumulative = betainc(size, support + 1, size / (size + mean))

    def quantiles(levels: Floats) -> Floats:
        found = np.column_stack([np.searchsorted(column, levels) for column in cumulative.T])
        return np.take_along_axis(support, found.clip(max=count - 1), axis=0)

    return from_marginals(problem, quantiles, fit.response)
