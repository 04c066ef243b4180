"""The calendar regression: a robust dynamic harmonic regression, with direct multi-step forecasts."""

import numpy as np

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import from_marginals
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._transforms import candidate_transforms
from slackwater.forecasting._window import precisions, recent
from slackwater.forecasting.regression._fit import fit_robust
from slackwater.forecasting.regression._remainder import forecast_remainder
from slackwater.forecasting.regression._spread import fit_spread
from slackwater.forecasting.regression._terms import make_terms
from slackwater.stats import Transform

MIN_VALUES = 14
_LOG_PREFERENCE = 0.15
"""In log likelihood a period. Effects on a positive series mostly multiply even where its noise adds."""


def forecast(problem: Problem) -> Prediction:
    """Regress on seasons, events and covariates, and forecast the remainder from its own past."""
    window = recent(problem)
    if window.observed.sum() < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values; has {window.observed.sum()}")
    if not np.ptp(window.y):
        raise Skipped("needs values that vary; the latest are all the same")
    transform = _choose_transform(problem, window).standardised(window.y)
    terms = make_terms(problem, transform.is_linear)
    z, precision = transform.forward(problem.y[terms.past]), precisions(problem)[terms.past]
    fit = fit_robust(z, precision, terms)
    z, precision = z[terms.n_older :], precision[terms.n_older :]
    remainder = forecast_remainder(z, precision, fit, terms)
    spread = fit_spread(z, remainder, fit, terms, problem.freq.is_subdaily)

    def quantiles(levels: Floats) -> Floats:
        return transform.inverse(remainder.centre + spread.quantiles(levels))

    return from_marginals(problem, quantiles, spread.response)


def _choose_transform(problem: Problem, window: Problem) -> Transform:
    """The log, unless the recent changes from one season to the next are clearly likelier without it."""
    candidates, y = candidate_transforms(problem, problem.settings.regression.scale), window.y
    if _has_scattered_zeros(window):
        return candidates[-1]
    lag = next((round(season) for season in problem.seasons if season <= min(len(y) / 3, 300)), 1)

    def log_likelihood(transform: Transform) -> float:
        z = transform.forward(y)
        return float(transform.log_jacobian(y).mean() - np.log(np.abs(z[lag:] - z[:-lag]).mean() + 1e-12))

    is_linear = log_likelihood(candidates[-1]) > log_likelihood(candidates[0]) + _LOG_PREFERENCE
    return candidates[-1] if is_linear else candidates[0]


def _has_scattered_zeros(problem: Problem) -> bool:
    """Zeros that no season foretells. On the log scale they would widen the upper tail beyond all reason."""
    zero = problem.y == 0
    if zero.mean() <= 0.2:
        return False
    lags = {1, *(round(season) for season in problem.seasons if season <= len(zero) / 3)}
    unforeseen = min(np.mean(zero[lag:] != zero[:-lag]) for lag in lags)
    return bool(unforeseen > 0.4 * zero.var())
