"""The calendar regression: a robust dynamic harmonic regression, with direct multi-step forecasts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import from_marginals
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._transforms import candidate_transforms
from slackwater.forecasting._window import precisions, recent
from slackwater.forecasting.regression._fit import RobustFit, fit_robust
from slackwater.forecasting.regression._remainder import (
    Autoregressions,
    Remainder,
    StepErrors,
    fit_autoregressions,
)
from slackwater.forecasting.regression._spread import ErrorModel, fit_errors, optimism_of
from slackwater.forecasting.regression._terms import Terms, make_terms
from slackwater.stats import Transform

MIN_VALUES = 14
_LOG_PREFERENCE = 0.15
"""In log likelihood a period. Effects on a positive series mostly multiply even where its noise adds."""
_MOST_GROWTH = 0.03
"""The share by which a history may grow before the regression is estimated again."""
_MOST_NEWS = 0.25
"""The same for the sum of squares of any one column that the forecast uses, such as that of a rare event."""
_DRIFT = 2.5
"""And when new errors add up to this many mean absolute errors, times the root of their number: about two
standard errors. A series that has never drifted has taught the autoregressions to ignore a drift."""
_SEGMENTS = 16
_MOST_SHIFT, _MOST_CHANGE = 0.5, 0.03
"""It is also estimated again if the past is no longer what was fitted, as after a level shift or a
correction: if the mean residual of one of that many segments, or the residuals' mean absolute change, has
moved by these shares of that change."""
_LATEST_RESIDUALS = 128
"""The leave-one-out corrections that are remembered. Older ones have faded from the running volatility."""


@dataclass(frozen=True)
class Estimates:
    """The fitted regression, which is remembered from night to night.

    The level, the running means and the volatility are no part of it: they follow each night's values.
    """

    known: int
    """The periods that it was fitted to."""
    setting: tuple[object, ...]
    """See `_setting`."""
    residuals: Floats
    """See `_residual_summary`."""
    transform: Transform
    fit: RobustFit
    """With the latest leave-one-out corrections alone."""
    autoregressions: Autoregressions
    errors: ErrorModel


@dataclass(frozen=True)
class _Fitted:
    """Estimates, applied to a history that has grown by `n_new` periods since."""

    estimates: Estimates
    terms: Terms
    remainder: Remainder
    n_new: int = 0

    @cached_property
    def errors(self) -> StepErrors:
        """Of step 1. Those of the new periods are out of sample, and need no correction."""
        latest, n = self.estimates.fit.leave_one_out, len(self.remainder.z)
        leave_one_out = np.zeros(n)
        leave_one_out[n - self.n_new - len(latest) : n - self.n_new] = latest
        return self.remainder.one_step_errors(self.estimates.autoregressions, leave_one_out)

    def has_drifted(self) -> bool:
        """Whether the latest of the new periods' errors, however many are taken, lie clearly to one side."""
        periods = self.errors.origins + 1
        scores = self.errors.errors / self.remainder.noise[periods] / self.estimates.errors.unit
        sums = scores[periods >= len(self.remainder.z) - self.n_new][::-1].cumsum()
        return bool((np.abs(sums) > _DRIFT * np.sqrt(np.arange(1, len(sums) + 1))).any())


def forecast(problem: Problem) -> Prediction:
    """Regress on seasons, events and covariates, and forecast the remainder from its own past."""
    window = recent(problem)
    if window.observed.sum() < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values; has {window.observed.sum()}")
    if not np.ptp(window.y):
        raise Skipped("needs values that vary; the latest are all the same")
    fitted = _carry_on(problem, problem.choices) or _estimate(problem, window)
    estimates, remainder = fitted.estimates, fitted.remainder
    centre = remainder.centre(estimates.autoregressions)
    spread = estimates.errors.spread(
        remainder, estimates.autoregressions, fitted.errors, centre, fitted.terms
    )

    def quantiles(levels: Floats) -> Floats:
        return estimates.transform.inverse(centre + spread.quantiles(levels))

    return from_marginals(problem, quantiles, spread.response, estimates)


def _estimate(problem: Problem, window: Problem) -> _Fitted:
    transform = _choose_transform(problem, window).standardised(window.y)
    terms = make_terms(problem, transform.is_linear)
    z, precision = transform.forward(problem.y[terms.past]), precisions(problem)[terms.past]
    fit = fit_robust(z, precision, terms)
    residuals, late = z - terms.columns[: len(z)] @ fit.coefficients, slice(terms.n_older, None)
    remainder = Remainder(z[late], precision[late], fit, terms)
    model, fitted = fit_autoregressions(remainder, fit.leave_one_out, terms)
    optimism = optimism_of(fit.autocorrelation, problem.freq.is_subdaily)
    estimates = Estimates(
        known=len(problem.y),
        setting=_setting(problem, terms),
        residuals=_residual_summary(residuals[precision > 0]),
        transform=transform,
        fit=replace(fit, leave_one_out=fit.leave_one_out[-_LATEST_RESIDUALS:].astype(np.float32)),
        autoregressions=model,
        errors=fit_errors(remainder, model, fitted, optimism, terms),
    )
    return _Fitted(estimates, terms, remainder)


def _carry_on(problem: Problem, old: Estimates | None) -> _Fitted | None:
    """Apply earlier estimates to tonight's history. None if estimating again could make a difference."""
    if old is None or not 0 <= (n_new := len(problem.y) - old.known) <= _MOST_GROWTH * old.known:
        return None
    terms = make_terms(problem, old.transform.is_linear, old.known)
    if _setting(problem, terms) != old.setting:
        return None
    z, precision = old.transform.forward(problem.y[terms.past]), precisions(problem)[terms.past]
    n, columns = len(z) - n_new, terms.columns
    residuals = _residual_summary((z[:n] - columns[:n] @ old.fit.coefficients)[precision[:n] > 0])
    moved = np.abs(residuals - old.residuals) / (old.residuals[-1] + 1e-12)
    is_restated = moved.max() > _MOST_SHIFT or moved[-1] > _MOST_CHANGE
    # A value far outside the earlier ones, such as a first zero, may call for another transform.
    is_beyond = z.min() < z[:n].min() - 1 or z.max() > z[:n].max() + 1
    before, since = (np.einsum("ij,ij->j", part, part) for part in (columns[:n], columns[n : len(z)]))
    has_news = (
        (since > _MOST_NEWS * before) & columns[len(z) :].any(axis=0) & (old.fit.coefficients != 0)
    ).any()
    if is_restated or is_beyond or has_news:
        return None
    late = slice(terms.n_older, None)
    fitted = _Fitted(old, terms, Remainder(z[late], precision[late], old.fit, terms), n_new)
    return None if fitted.has_drifted() else fitted


def _setting(problem: Problem, terms: Terms) -> tuple[object, ...]:
    """What must stay the same for estimates to keep their meaning."""
    return problem.ts[0], problem.horizon, problem.bounds, problem.is_count, problem.seasons, terms.widths


def _residual_summary(residuals: Floats) -> Floats:
    """The mean of each of `_SEGMENTS` stretches, and last the mean absolute change."""
    n = max(len(residuals), 1)
    sums = np.bincount(np.arange(len(residuals)) * _SEGMENTS // n, residuals, _SEGMENTS)
    return np.append(sums * _SEGMENTS, np.abs(residuals[1:] - residuals[:-1]).sum()) / n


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
