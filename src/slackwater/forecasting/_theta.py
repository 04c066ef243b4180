"""The Theta method: Assimakopoulos and Nikolopoulos (2000), "The theta model: a decomposition approach"."""

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._adjustment import adjusted_for_events
from slackwater.forecasting._distribution import from_marginals, student_scores
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._smoothing import (
    average_smoothers,
    error_weights,
    reliability,
    seasonal_means,
    whole_season,
)
from slackwater.forecasting._transforms import linear_transform
from slackwater.forecasting._window import precisions, recent

_LEVEL_RATES = np.linspace(0.05, 1.0, 20)


@adjusted_for_events
def forecast(problem: Problem) -> Prediction:
    """Smooth the seasonally adjusted values, and carry forward a share of their straight-line slope.

    The season multiplies where every value is positive. The trend never does, so it cannot explode.
    """
    problem = recent(problem)
    transform, season = linear_transform(problem), whole_season(problem)
    z = transform.forward(problem.y)
    n, horizon = len(z), problem.horizon
    phase = np.arange(n + horizon) % season
    precision = precisions(problem)
    recency = 0.5 ** (np.arange(n)[::-1] / (2.5 * season)) * reliability(precision)
    factor, offset = np.ones(n + horizon), np.zeros(n + horizon)
    if z.min() > 0.01 * z.mean() > 0:
        factor = np.exp(seasonal_means(np.log(z), season, recency))[phase]
    else:
        offset = seasonal_means(z, season, recency)[phase]
    adjusted = (z - offset[:n]) / factor[:n]
    time = np.arange(n) - (n - 1) / 2
    slope = time @ adjusted / (time @ time)
    rates = np.zeros((len(_LEVEL_RATES), 5))
    rates[:, 0], rates[:, 4] = _LEVEL_RATES, problem.settings.theta.drift * slope
    fit = average_smoothers(
        adjusted, error_weights(problem), precision, np.zeros(1), rates, np.zeros(len(rates)), horizon
    )
    # The slope that was left out may yet come true, and the season was fitted to these very values.
    slope_error = (1 - problem.settings.theta.drift) * slope * np.arange(1, horizon + 1)
    sd = np.hypot(fit.sd * np.sqrt((n + season - 1) / (n - season + 1)), slope_error)

    def quantiles(levels: Floats) -> Floats:
        return transform.inverse(
            (fit.centre + student_scores(levels, fit.freedom) * sd) * factor[n:] + offset[n:]
        )

    return from_marginals(problem, quantiles, fit.response)
