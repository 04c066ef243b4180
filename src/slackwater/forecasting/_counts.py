"""A negative binomial forecaster for small counts."""

import numpy as np
from scipy.special import betainc

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import from_marginals
from slackwater.forecasting._intensity import fit_intensity
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._window import recent

_SUPPORT = 200
"""The most whole numbers at which the distribution function is evaluated."""
_STEADIEST = 0.5
"""A negative binomial cannot be narrower than a Poisson, so it is wrong for much steadier counts."""


def forecast(problem: Problem) -> Prediction:
    """Counts around a smoothed level times a Poisson regression on the calendar and covariates."""
    window = recent(problem)
    if not problem.is_count or not window.y[window.observed].any():
        raise Skipped("needs whole numbers, none negative and some positive")
    fit = fit_intensity(problem, problem.y)
    counted = fit.weights
    variance, poisson = float(counted @ (fit.values - fit.fitted) ** 2), float(counted @ fit.fitted)
    if variance < _STEADIEST * poisson:
        raise Skipped(
            f"needs a variance of at least {_STEADIEST} times the mean; has {variance / poisson:.2f}"
        )
    overdispersion = max((variance - poisson) / float(counted @ fit.fitted**2), 1e-6)
    mean = fit.future
    level = mean / fit.factor
    level_variance = np.arange(problem.horizon) * fit.rate**2 * (1 / level + overdispersion)
    size = 1 / (overdispersion + level_variance)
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
