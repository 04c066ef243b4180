"""Flag values outside Prophet's interval.

This is Prophet's default model with its priors: a piecewise linear trend, and yearly, weekly and daily
Fourier terms where the history allows. Given the noise, its posterior mode is a lasso in the 25 changes of
slope, which is solved exactly in about a hundredth of the time that the library's optimiser takes. The
interval is the normal one with the variance that the library's simulations have. Tests compare the two.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies.calibrated._lasso import solve_lasso
from slackwater.anomalies.calibrated._robust import normal_limit
from slackwater.anomalies.detectors._detector import History, Learner, Vote, vote_by_limits
from slackwater.core import Floats

_CHANGEPOINTS, _CHANGEPOINT_RANGE = 25, 0.8
_TREND_PRIOR, _SEASON_PRIOR, _NOISE_PRIOR = 5.0, 10.0, 0.5
_LEAST_VARIANCE = 1e-12
_MOST_ROUNDS = 30


@dataclass(frozen=True)
class Layout:
    start: float
    span: float
    changepoints: Floats
    seasons: tuple[tuple[float, int], ...]
    """The length in days and the Fourier order of each."""

    def design(self, days: Floats) -> Floats:
        """A row for each term: the changes of slope, the slope, the intercept, and the seasons."""
        t = (days - self.start) / self.span
        rows = [np.maximum(t - self.changepoints[:, None], 0), t[None], np.ones((1, len(t)))]
        for length, order in self.seasons:
            waves = np.cumprod(np.tile(np.exp(2j * np.pi * (days % length) / length), (order, 1)), axis=0)
            rows += [waves.imag, waves.real]
        return np.concatenate(rows)


@dataclass(frozen=True)
class Fit:
    layout: Layout
    coefficients: Floats
    sigma: float


def fit(history: History, stop: int) -> tuple[Fit, Vote]:
    rows = history.learnable[:stop]
    days, value = history.days[:stop][rows], history.value[:stop][rows]
    layout = _lay_out(days)
    design = layout.design(history.days[:stop])
    n_changes, unit = len(layout.changepoints), float(np.abs(value).max()) or 1.0
    if value.min() == value.max():
        fitted = Fit(layout, value[0] * (np.arange(len(design)) == n_changes + 1), 0.0)
    else:
        prior = history.settings.prophet.changepoint_prior_scale
        coefficients, sigma = _posterior_mode(
            design if rows.all() else design[:, rows], value / unit, n_changes, prior
        )
        fitted = Fit(layout, coefficients * unit, sigma * unit)
    return fitted, _vote(history, fitted, slice(stop), design)


def vote(history: History, fitted: Fit, rows: slice) -> Vote:
    return _vote(history, fitted, rows, fitted.layout.design(history.days[rows]))


def _vote(history: History, fitted: Fit, rows: slice, design: Floats) -> Vote:
    layout = fitted.layout
    ahead = np.maximum((history.days[rows] - layout.start) / layout.span - 1, 0)
    changes = np.abs(fitted.coefficients[: len(layout.changepoints)])
    # Future changes of slope come as often as the past ones did, from a Laplace law of their mean size.
    trend_variance = 2 * changes.sum() * changes.mean() * ahead**3 / 3
    reach = normal_limit(1 - history.settings.prophet.interval) * np.sqrt(fitted.sigma**2 + trend_variance)
    centre = fitted.coefficients @ design
    return vote_by_limits(history, centre, centre - reach, centre + reach, "its past was constant", rows)


def _lay_out(days: Floats) -> Layout:
    start, span = float(days.min()), float(np.ptp(days))
    early = int(len(days) * _CHANGEPOINT_RANGE)
    places = np.linspace(0, early - 1, min(_CHANGEPOINTS, early - 1) + 1).round().astype(int)[1:]
    step = np.diff(days).min()
    seasons = [(365.25, 10, span >= 730), (7.0, 3, span >= 14 and step < 7), (1.0, 4, span >= 2 and step < 1)]
    return Layout(
        start,
        span,
        (days[places] - start) / span,
        tuple((length, order) for length, order, on in seasons if on),
    )


def _posterior_mode(design: Floats, y: Floats, n_changes: int, prior: float) -> tuple[Floats, float]:
    """Alternate between the coefficients and the noise. The terms with normal priors are profiled out."""
    gram, moments, n = design @ design.T, design @ y, len(y)
    bends, rest = slice(n_changes), slice(n_changes, None)
    precision = np.diag(np.where(np.arange(len(design) - n_changes) < 2, _TREND_PRIOR, _SEASON_PRIOR) ** -2.0)
    sides = np.column_stack([gram[rest, bends], moments[rest]])
    changes, variance = np.zeros(n_changes), max(float(y.var()), _LEAST_VARIANCE)
    for _ in range(_MOST_ROUNDS):
        solved = np.linalg.solve(gram[rest, rest] + max(variance, 1e-9 * n) * precision, sides)
        reduced = gram[bends, rest] @ solved
        changes = solve_lasso(
            gram[bends, bends] - reduced[:, :-1], moments[bends] - reduced[:, -1], variance / prior, changes
        )
        coefficients = np.concatenate([changes, solved[:, -1] - solved[:, :-1] @ changes])
        squares = float(np.square(y - coefficients @ design).sum())
        earlier = variance
        variance = max(2 * squares / (n + np.sqrt(n**2 + 4 * squares / _NOISE_PRIOR**2)), _LEAST_VARIANCE)
        if abs(variance / earlier - 1) < 1e-3:
            break
    return coefficients, float(np.sqrt(variance))


detect = Learner(fit, vote)
