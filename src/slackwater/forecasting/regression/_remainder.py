"""Forecast what the regression leaves, with a direct autoregression for each step."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.forecasting._running import running_means
from slackwater.forecasting.regression._fit import RobustFit
from slackwater.forecasting.regression._terms import Terms
from slackwater.stats import robust_weights, solve_ridge

_BASE_RATE = 0.1
"""The smoothing rate of the level toward which the forecast is shrunk."""
_OTHER_RATES = (0.3, 0.03, 0.008, 0.0)
"""The smoothing rates of the other means that are regressors. 0 gives the mean of all values."""
_PHASE_RATE = 0.1
"""The smoothing rate of the mean of like periods, such as Mondays."""
_LAGS = 3
_TREND_SEGMENTS = 7
_SLOPE_KEPT = 0.75
"""The share of the trend's slope that is carried forward."""
_LIMIT = 3.0
"""The means clip an error at this many times the mean size of recent ones."""
_PENALTY = 10.0
_MAX_ORIGINS = 3000
_FEWEST_OUTCOMES = 4


@dataclass(frozen=True)
class StepErrors:
    """The errors of forecasting `step` periods ahead from each of the origins."""

    step: int
    origins: Ints
    errors: Floats


@dataclass(frozen=True)
class Remainder:
    centre: Floats
    """The median forecast of each step, with the regression's part."""
    fitted: tuple[StepErrors, ...]
    """For step 1 and a few later ones."""
    interpolation: Floats
    """A row for each step of the horizon: the weights with which it lies between the fitted steps."""
    deviation: Floats
    """How far each value stood from its recent level."""
    n_coefficients: int


def forecast_remainder(z: Floats, precision: Floats, fit: RobustFit, terms: Terms) -> Remainder:
    """Median regressions on the last values, on means over several spans, and on those of like periods.

    The arrays cover the recent window. Only a few steps are fitted, each shrunk toward the one before, since
    neighbouring steps differ little.
    """
    n = len(z)
    steps = np.arange(1, len(fit.calendar) - n + 1)
    known = fit.calendar + _trend(z - fit.calendar[:n], len(steps))
    rest = z - known[:n]
    weight = precision / np.maximum(fit.noise[:n], 0.5) ** 2
    base = running_means(rest, weight, _BASE_RATE, limit=_LIMIT)[:, 0]
    deviation = (rest - base) * np.minimum(weight, 1.0)
    lagged = [np.concatenate([base[:lag], (base + deviation)[: n - lag]]) for lag in range(_LAGS)]
    means = [running_means(rest, weight, rate, limit=_LIMIT)[:, 0] for rate in _OTHER_RATES]
    common = np.column_stack([*lagged, *means]) - base[:, None]
    alike = [(running_means(rest - base, weight, _PHASE_RATE, one, _LIMIT, 2.0), one) for one in terms.phases]

    def regressors(origins: Ints, step: Ints | int) -> Floats:
        own = [by_label[origins, labels[origins + step]] for by_label, labels in alike]
        return np.column_stack([common[origins], *own, np.ones(len(origins))])

    # Each fitted step needs some origins whose outcome was observed.
    first = min(n // 8, 30, np.flatnonzero(precision)[-_FEWEST_OUTCOMES] // 2)
    furthest = min(len(steps), n // 3, np.flatnonzero(precision)[-_FEWEST_OUTCOMES] - first)
    grid = np.unique(np.geomspace(1, furthest, 2 + int(1.5 * np.log(furthest))).round().astype(np.int64))
    outcome = rest + fit.leave_one_out
    counted = np.sqrt(precision) * terms.discounts()[terms.n_older :] / fit.noise[:n]
    coefficients, fitted = [np.zeros(common.shape[1] + len(alike) + 1)], []
    for step in grid:
        origins = np.arange(first, n - step)
        origins = origins[precision[origins + step] > 0][-_MAX_ORIGINS:]
        x, target = regressors(origins, step), outcome[origins + step] - base[origins]
        change, errors = _median_fit(x, target - x @ coefficients[-1], counted[origins + step], step)
        coefficients.append(coefficients[-1] + change)
        fitted.append(StepErrors(int(step), origins, errors))
    between = np.column_stack([np.interp(np.log(steps), np.log(grid), unit) for unit in np.eye(len(grid))])
    parts = regressors(np.full(len(steps), n - 1), steps) * (between @ np.array(coefficients[1:]))
    centre = known[n:] + base[-1] + parts.sum(axis=1)
    return Remainder(centre, tuple(fitted), between, deviation, len(coefficients[0]))


def _trend(rest: Floats, horizon: int) -> Floats:
    """A straight line, whose slope is shrunk as far as the segments of the history disagree on it.

    Without it the slow means would trail ever further behind a growing series, and be mistaken for a signal.
    """
    n = len(rest)
    rises = np.diff([np.median(segment) for segment in np.array_split(rest, _TREND_SEGMENTS)])
    relative_variance = rises.var(ddof=1) / len(rises) / (rises.mean() ** 2 + 1e-24)
    slope = rises.mean() * _TREND_SEGMENTS / n * max(1 - 2 * relative_variance, 0.0)
    return slope * np.concatenate([np.arange(1 - n, 1), _SLOPE_KEPT * np.arange(1, horizon + 1)])


def _median_fit(x: Floats, target: Floats, weight: Floats, step: int) -> tuple[Floats, Floats]:
    """The coefficients and errors of a ridge regression with Huber's loss, tuned to be near the median.

    The last column of `x` is the constant. Errors that overlap tell less, so the penalty grows with the step.
    """
    size = np.abs(target).mean() + 1e-9
    penalty = np.full(x.shape[1], _PENALTY * step**0.5 * size)
    penalty[-1] = 5.0 * step / size
    errors = target
    for _ in range(3):
        corner = 0.5 * np.abs(errors).mean() + 1e-3 * size
        weighted = x.T * (weight * robust_weights(errors, corner, "huber", 1.0))
        beta = solve_ridge(weighted @ x, weighted @ target, corner * penalty).coefficients
        errors = target - x @ beta
    return beta, errors
