"""Exponential smoothing (Holt-Winters) with a season and a damped trend.

The damping is that of Gardner and McKenzie (1985), "Forecasting trends in time series".
"""

from functools import cache
from itertools import product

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
from slackwater.forecasting._transforms import candidate_transforms
from slackwater.forecasting._window import precisions, recent

_DRIFT_KEPT = 0.75
"""The share of the long-run slope that the smoothers with a drift carry forward."""
_LIKELIHOOD_EXPONENT = 0.15
"""The power of the likelihood in a transform's share: it says little of how a trend will go on."""
_LEVEL_RATES = (0.02, 0.06, 0.12, 0.2, 0.3, 0.42, 0.56, 0.7, 0.85, 1.0)
_SLOPE_SHARES = (0.0, 0.03, 0.1, 0.3)
_SEASON_SHARES = (0.03, 0.15, 0.35, 0.65)
"""The grid: the slope's rate is a share of the level's, and the season's a share of 1 less the level's."""


@adjusted_for_events
def forecast(problem: Problem) -> Prediction:
    """Average Holt-Winters models over their rates, trends and transforms, each by its likelihood."""
    problem = recent(problem)
    season, weight, precision = whole_season(problem), error_weights(problem), precisions(problem)
    n = len(problem.y)
    transforms = candidate_transforms(problem, problem.settings.ets.scale)
    fits, log_likelihoods = [], []
    for transform in transforms:
        z = transform.forward(problem.y)
        start = seasonal_means(z, season, 0.5 ** (np.arange(n) / (2 * season)) * reliability(precision))
        rates = _grid(problem.settings.ets.damping, season > 1).copy()
        late = z[-max(15 * season, 60, 10 * problem.horizon) :]
        drift = (late[-season:].mean() - late[:season].mean()) / (len(late) - season)
        # One-step errors favour a lively slope and, as it was fitted to them, a fixed season.
        # Errors further ahead do not.
        log_prior = 0.5 * rates[:, 4] - 3.0 * (rates[:, 1] > 0) + 3.0 * rates[:, 2]
        rates[:, 4] *= _DRIFT_KEPT * drift
        fits.append(average_smoothers(z, weight, precision, start, rates, log_prior, problem.horizon))
        log_likelihoods.append(fits[-1].log_likelihood + weight @ transform.log_jacobian(problem.y))
    shares = np.exp(_LIKELIHOOD_EXPONENT * (np.array(log_likelihoods) - max(log_likelihoods)))
    shares /= shares.sum()

    def quantiles(levels: Floats) -> Floats:
        scores = student_scores(levels, fits[0].freedom)
        each = [
            transform.inverse(fit.centre + scores * fit.sd)
            for transform, fit in zip(transforms, fits, strict=True)
        ]
        return np.tensordot(shares, each, 1)

    return from_marginals(problem, quantiles, fits[int(shares.argmax())].response)


@cache
def _grid(damping: float, seasonal: bool) -> Floats:
    """Rows for `smooth`, whose drift is still to be multiplied by the series' own."""
    rows = product(_LEVEL_RATES, _SLOPE_SHARES, _SEASON_SHARES if seasonal else (0.0,), (0.0, 1.0))
    return np.array([(a, a * b, (1 - a) * g, damping, drift) for a, b, g, drift in rows])
