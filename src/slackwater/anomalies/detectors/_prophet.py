"""Flag values outside Prophet's interval.

This is the default model of Taylor and Letham (2018), "Forecasting at scale", with the library's priors: a
piecewise linear trend, and yearly, weekly and daily Fourier terms where the history allows. Given the noise
variance, its posterior mode is a lasso in the 25 changes of slope, which is solved exactly. The interval is
the normal one with the variance that the library's simulations have. Tests compare the two.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies.detectors._detector import History, Learner, Vote, symmetric_limits, vote_by_limits
from slackwater.calendar import shared_by_groups
from slackwater.core import Floats
from slackwater.stats import fourier, normal_limit, solve_ridge

_CHANGEPOINTS, _CHANGEPOINT_RANGE = 25, 0.8
"""Prophet's defaults: this many changes of slope, spread over this first share of the history."""
_TREND_PRIOR, _SEASON_PRIOR, _NOISE_PRIOR = 5.0, 10.0, 0.5
"""The standard deviations of Prophet's normal priors, for values scaled to a largest size of 1."""
_LEAST_VARIANCE = 1e-12
_MOST_ROUNDS = 30
_MOST_STEPS_A_TERM = 20
"""The lasso ends after a few steps a term, unless rounding makes it go in a circle."""


@dataclass(frozen=True)
class Basis:
    """The regressors of the model. The trend's time runs from 0 at `start` to 1 after `span` days."""

    start: float
    span: float
    changepoints: Floats
    seasons: tuple[tuple[float, int], ...]
    """The length in days and the Fourier order of each."""

    def design(self, days: Floats) -> Floats:
        """A row for each term: the changes of slope, the slope, the intercept, and the seasons."""
        return _design(days, self.start, self.span, self.changepoints, self.seasons)


@shared_by_groups(4)
def _design(
    days: Floats, start: float, span: float, changepoints: Floats, seasons: tuple[tuple[float, int], ...]
) -> Floats:
    t = (days - start) / span
    rows = [np.maximum(t - changepoints[:, None], 0), t[None], np.ones((1, len(t)))]
    return np.concatenate(rows + [fourier(days % length, length, order).T for length, order in seasons])


@dataclass(frozen=True)
class ProphetFit:
    basis: Basis
    coefficients: Floats
    sigma: float


def fit(history: History, stop: int) -> tuple[ProphetFit, Vote]:
    rows = history.learnable[:stop]
    days, value = history.days[:stop][rows], history.value[:stop][rows]
    basis = _choose_basis(days)
    design = basis.design(history.days[:stop])
    n_changes, unit = len(basis.changepoints), float(np.abs(value).max()) or 1.0
    if value.min() == value.max():
        fitted = ProphetFit(basis, value[0] * (np.arange(len(design)) == n_changes + 1), 0.0)
    else:
        prior = history.settings.prophet.changepoint_prior_scale
        coefficients, sigma = _posterior_mode(
            design if rows.all() else design[:, rows], value / unit, n_changes, prior
        )
        fitted = ProphetFit(basis, coefficients * unit, sigma * unit)
    return fitted, _vote(history, fitted, slice(stop), design)


def vote(history: History, fitted: ProphetFit, rows: slice) -> Vote:
    return _vote(history, fitted, rows, fitted.basis.design(history.days[rows]))


def _vote(history: History, fitted: ProphetFit, rows: slice, design: Floats) -> Vote:
    basis = fitted.basis
    ahead = np.maximum((history.days[rows] - basis.start) / basis.span - 1, 0)
    changes = np.abs(fitted.coefficients[: len(basis.changepoints)])
    # Future changes of slope come as often as the past ones did, from a Laplace law of their mean size.
    trend_variance = 2 * changes.sum() * changes.mean() * ahead**3 / 3
    half_width = normal_limit(1 - history.settings.prophet.interval) * np.sqrt(
        fitted.sigma**2 + trend_variance
    )
    centre = fitted.coefficients @ design
    return vote_by_limits(
        history, centre, *symmetric_limits(centre, half_width), "its past was constant", rows
    )


def _choose_basis(days: Floats) -> Basis:
    start, span = float(days.min()), float(np.ptp(days))
    early = int(len(days) * _CHANGEPOINT_RANGE)
    places = np.linspace(0, early - 1, min(_CHANGEPOINTS, early - 1) + 1).round().astype(int)[1:]
    step = np.diff(days).min()
    seasons = [(365.25, 10, span >= 730), (7.0, 3, span >= 14 and step < 7), (1.0, 4, span >= 2 and step < 1)]
    return Basis(
        start,
        span,
        (days[places] - start) / span,
        tuple((length, order) for length, order, on in seasons if on),
    )


def _posterior_mode(design: Floats, y: Floats, n_changes: int, prior: float) -> tuple[Floats, float]:
    """Alternate between the coefficients and the noise. The terms with normal priors are profiled out."""
    gram, moments, n = design @ design.T, design @ y, len(y)
    sparse, rest = slice(n_changes), slice(n_changes, None)
    precision = np.where(np.arange(len(design) - n_changes) < 2, _TREND_PRIOR, _SEASON_PRIOR) ** -2.0
    sides = np.column_stack([gram[rest, sparse], moments[rest]])
    variance, changes = max(float(y.var()), _LEAST_VARIANCE), np.zeros(n_changes)
    for _ in range(_MOST_ROUNDS):
        solved = solve_ridge(gram[rest, rest], sides, max(variance, 1e-9 * n) * precision).coefficients
        reduced = gram[sparse, rest] @ solved
        changes = solve_lasso(
            gram[sparse, sparse] - reduced[:, :-1],
            moments[sparse] - reduced[:, -1],
            variance / prior,
            changes,
        )
        coefficients = np.concatenate([changes, solved[:, -1] - solved[:, :-1] @ changes])
        squares = float(np.square(y - coefficients @ design).sum())
        earlier = variance
        variance = max(2 * squares / (n + np.sqrt(n**2 + 4 * squares / _NOISE_PRIOR**2)), _LEAST_VARIANCE)
        if abs(variance / earlier - 1) < 1e-3:
            break
    return coefficients, float(np.sqrt(variance))


def solve_lasso(gram: Floats, moments: Floats, penalty: float, start: Floats | None = None) -> Floats:
    """Minimise x'Gx / 2 - m'x + penalty * |x|, for G = `gram` and m = `moments`, setting out from `start`.

    This is an active set method: solve for the terms that are in, with their signs fixed, and then let in the
    term with the steepest gradient. Coordinate descent would crawl, since neighbouring changepoints are
    nearly collinear.

    >>> solve_lasso(np.eye(3), np.array([3.0, -0.5, -2.0]), 1.0).round(6)
    array([ 2.,  0., -1.])
    """
    gram = gram + 1e-11 * (1 + np.trace(gram)) * np.eye(len(gram))
    x = np.zeros(len(moments)) if start is None else start.copy()
    signs = np.sign(x)
    for _ in range(_MOST_STEPS_A_TERM * len(x)):
        active = signs.nonzero()[0]
        now, sides = x[active], (moments - penalty * signs)[active]
        wanted = np.linalg.solve(gram[active][:, active], sides)
        crossing = (wanted * signs[active] < 0).nonzero()[0]
        if len(crossing):
            # The move stops where the first coefficient reaches zero, and that one leaves the active set.
            shares = now[crossing] / (now - wanted)[crossing]
            leaving = active[crossing[shares.argmin()]]
            x[active] = now + shares.min() * (wanted - now)
            x[leaving] = signs[leaving] = 0.0
            continue
        x[active] = wanted
        gradient = np.where(signs, 0.0, moments - gram @ x)
        entering = np.abs(gradient).argmax()
        if abs(gradient[entering]) <= penalty * (1 + 1e-9):
            break
        signs[entering] = np.sign(gradient[entering])
    return x


detect = Learner(fit, vote)
