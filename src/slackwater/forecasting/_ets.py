"""Exponential smoothing with a damped trend and a season."""

from functools import cache
from itertools import product

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._distribution import from_marginals, student_scores
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._scale import candidate_scales
from slackwater.forecasting._smoothing import average_smoothers, error_weights, seasonal_means, whole_season
from slackwater.forecasting.regression._terms import recent

_DRIFT_KEPT = 0.75
_SCALE_TRUST = 0.15
"""The power of the likelihood in a scale's share: it says little of how a trend will go on."""
_LEVEL_RATES = (0.02, 0.06, 0.12, 0.2, 0.3, 0.42, 0.56, 0.7, 0.85, 1.0)
_SLOPE_SHARES = (0.0, 0.03, 0.1, 0.3)
_SEASON_SHARES = (0.03, 0.15, 0.35, 0.65)


def forecast(problem: Problem) -> Prediction:
    """Average Holt-Winters models over their rates, trends and scales, each by its likelihood."""
    problem = recent(problem)
    season, weight = whole_season(problem), error_weights(problem)
    n = len(problem.y)
    scales = candidate_scales(problem, problem.settings.ets.scale)
    fits, evidence = [], []
    for scale in scales:
        z = scale.forward(problem.y)
        start = seasonal_means(z, season, 0.5 ** (np.arange(n) / (2 * season)))
        rates = _grid(problem.settings.ets.damping, season > 1).copy()
        late = z[-max(15 * season, 60, 10 * problem.horizon) :]
        drift = (late[-season:].mean() - late[:season].mean()) / (len(late) - season)
        # One-step errors favour a lively slope and, as it was fitted to them, a fixed season.
        # Errors further ahead do not.
        log_prior = 0.5 * rates[:, 4] - 3.0 * (rates[:, 1] > 0) + 3.0 * rates[:, 2]
        rates[:, 4] *= _DRIFT_KEPT * drift
        fits.append(average_smoothers(z, weight, start, rates, log_prior, problem.horizon))
        evidence.append(fits[-1].log_evidence + weight @ scale.log_slope(problem.y))
    shares = np.exp(_SCALE_TRUST * (np.array(evidence) - max(evidence)))
    shares /= shares.sum()

    def quantiles(levels: Floats) -> Floats:
        scores = student_scores(levels, fits[0].freedom)
        each = [scale.inverse(fit.centre + scores * fit.sd) for scale, fit in zip(scales, fits, strict=True)]
        return np.tensordot(shares, each, 1)

    return from_marginals(problem, quantiles, fits[int(shares.argmax())].response)


@cache
def _grid(damping: float, seasonal: bool) -> Floats:
    """Rows for `smooth`, whose drift is still to be multiplied by the series' own."""
    rows = product(_LEVEL_RATES, _SLOPE_SHARES, _SEASON_SHARES if seasonal else (0.0,), (0.0, 1.0))
    return np.array([(a, a * b, (1 - a) * g, damping, drift) for a, b, g, drift in rows])
