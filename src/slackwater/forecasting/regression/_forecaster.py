"""The calendar regression."""

import numpy as np

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import from_marginals
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._scale import Scale, candidate_scales
from slackwater.forecasting.regression._remainder import forecast_remainder
from slackwater.forecasting.regression._ridge import fit_robust
from slackwater.forecasting.regression._spread import fit_spread
from slackwater.forecasting.regression._terms import make_terms, recent

MIN_VALUES = 14
_LOG_PREFERENCE = 0.15
"""In log likelihood a period. Effects on a positive series mostly multiply even where its noise adds."""


def forecast(problem: Problem) -> Prediction:
    """Regress on seasons, holidays and covariates, and forecast the remainder from its own past."""
    problem = recent(problem)
    if problem.observed.sum() < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values; has {problem.observed.sum()}")
    scale = _choose_scale(problem)
    z = scale.forward(problem.y)
    middle, unit = z.mean(), z.std()
    if not unit:
        raise Skipped("needs values that vary; the latest are all the same")
    z = (z - middle) / unit
    terms = make_terms(problem)
    fit = fit_robust(z, problem.observed, terms)
    remainder = forecast_remainder(z, problem.observed, fit, terms)
    spread = fit_spread(z, remainder, fit.noise, terms)

    def quantiles(levels: Floats) -> Floats:
        return scale.inverse(middle + unit * (remainder.centre + spread.quantiles(levels)))

    return from_marginals(problem, quantiles, spread.response)


def _choose_scale(problem: Problem) -> Scale:
    """The log, unless changes from one season to the next are clearly more even without it."""
    scales = candidate_scales(problem, problem.settings.regression.scale)
    if _has_scattered_zeros(problem):
        return scales[-1]
    lag = next((round(season) for season in problem.seasons if season <= min(len(problem.y) / 3, 300)), 1)

    def cost(scale: Scale) -> float:
        z = scale.forward(problem.y)
        return float(np.log(np.abs(z[lag:] - z[:-lag]).mean() + 1e-12) - scale.log_slope(problem.y).mean())

    return scales[-1] if cost(scales[-1]) < cost(scales[0]) - _LOG_PREFERENCE else scales[0]


def _has_scattered_zeros(problem: Problem) -> bool:
    """Zeros that no season foretells. On the log scale they would widen the upper tail beyond all reason."""
    zero = problem.y == 0
    if zero.mean() <= 0.2:
        return False
    lags = {1, *(round(season) for season in problem.seasons if season <= len(zero) / 3)}
    unforeseen = min(np.mean(zero[lag:] != zero[:-lag]) for lag in lags)
    return bool(unforeseen > 0.4 * zero.var())
