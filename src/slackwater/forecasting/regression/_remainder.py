"""Forecast what the regression leaves, with a direct autoregression for each step."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.forecasting._running import running_means
from slackwater.forecasting.regression._fit import RobustFit
from slackwater.forecasting.regression._terms import Terms
from slackwater.stats import median, robust_weights, solve_ridge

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


class Remainder:
    """What the regression and a straight line leave of the recent window, and the running means of that."""

    def __init__(self, z: Floats, precision: Floats, fit: RobustFit, terms: Terms) -> None:
        n, calendar = len(z), terms.columns[terms.n_older :] @ fit.coefficients
        steps = np.arange(1, len(calendar) - n + 1)
        slope = _slope(z - calendar[:n])
        known = calendar + slope * np.concatenate([np.arange(1 - n, 1), _SLOPE_KEPT * steps])
        self.z, self.precision, self.noise = z, precision, fit.noise[terms.kinds[terms.n_older :]]
        self.rest = rest = z - known[:n]
        weight = precision / np.maximum(self.noise[:n], 0.5) ** 2
        self.base = base = running_means(rest, weight, _BASE_RATE, limit=_LIMIT)[:, 0]
        # How far each value stood from its recent level.
        self.deviation = (rest - base) * np.minimum(weight, 1.0)
        self._future = known[n:] + base[-1]
        lagged = [np.concatenate([base[:lag], (base + self.deviation)[: n - lag]]) for lag in range(_LAGS)]
        means = [running_means(rest, weight, rate, limit=_LIMIT)[:, 0] for rate in _OTHER_RATES]
        self._common = np.array([*lagged, *means]) - base
        self._alike = [
            (running_means(rest - base, weight, _PHASE_RATE, one, _LIMIT, 2.0), one) for one in terms.phases
        ]

    def regressors(self, origins: Ints, step: Ints | int) -> Floats:
        """The last values, means over several spans, those of like periods, and a constant."""
        own = [by_label[origins, labels[origins + step]] for by_label, labels in self._alike]
        return np.vstack([self._common.take(origins, axis=1), *own, np.ones(len(origins))]).T

    def origins(self, first: int, step: int) -> Ints:
        """The latest origins from `first` on whose outcome was observed, `step` periods later."""
        return first + np.flatnonzero(self.precision[first + step :])[-_MAX_ORIGINS:]

    def centre(self, model: "Autoregressions") -> Floats:
        """The median forecast of each step, with the regression's part."""
        steps = np.arange(1, len(self._future) + 1)
        regressors = self.regressors(np.full(len(steps), len(self.z) - 1), steps)
        return self._future + (regressors * (model.interpolation(len(steps)) @ model.coefficients)).sum(
            axis=1
        )

    def one_step_errors(self, model: "Autoregressions", leave_one_out: Floats) -> StepErrors:
        origins = self.origins(model.first, 1)
        target = (self.rest + leave_one_out)[origins + 1] - self.base[origins]
        return StepErrors(1, origins, target - self.regressors(origins, 1) @ model.coefficients[0])


@dataclass(frozen=True)
class Autoregressions:
    """The coefficients of `Remainder.regressors`, for step 1 and a few later ones."""

    steps: tuple[int, ...]
    coefficients: Floats
    first: int
    """The earliest origin that counts, by which the running means have settled."""

    def interpolation(self, horizon: int) -> Floats:
        """A row for each step of the horizon: the weights with which it lies between the fitted steps."""
        return _interpolation(self.steps, horizon)


@lru_cache(maxsize=16)
def _interpolation(fitted: tuple[int, ...], horizon: int) -> Floats:
    steps = np.log(np.arange(1, horizon + 1))
    return np.column_stack([np.interp(steps, np.log(fitted), unit) for unit in np.eye(len(fitted))])


def fit_autoregressions(
    remainder: Remainder, leave_one_out: Floats, terms: Terms
) -> tuple[Autoregressions, list[StepErrors]]:
    """Median regressions of the remainder on its own past, and their errors.

    Only a few steps are fitted, each shrunk toward the one before, since neighbouring steps differ little.
    """
    n, precision = len(remainder.z), remainder.precision
    # Each fitted step needs some origins whose outcome was observed.
    latest = int(np.flatnonzero(precision)[-_FEWEST_OUTCOMES])
    first = min(n // 8, 30, latest // 2)
    furthest = min(len(terms.periods) - terms.n_past, n // 3, latest - first)
    grid = sorted({round(step) for step in np.geomspace(1, furthest, 2 + int(1.5 * np.log(furthest)))})
    outcome = remainder.rest + leave_one_out
    counted = np.sqrt(precision) * terms.discounts()[terms.n_older :] / remainder.noise[:n]
    coefficients: list[Floats] = []
    fitted = []
    for step in grid:
        origins = remainder.origins(first, step)
        x, target = remainder.regressors(origins, step), outcome[origins + step] - remainder.base[origins]
        before = coefficients[-1] if coefficients else np.zeros(x.shape[1])
        change, errors = _median_fit(x, target - x @ before, counted[origins + step], step)
        coefficients.append(before + change)
        fitted.append(StepErrors(step, origins, errors))
    return Autoregressions(tuple(grid), np.array(coefficients), first), fitted


def _slope(rest: Floats) -> float:
    """The slope of a straight line, shrunk as far as the segments of the history disagree on it.

    Without it the slow means would trail ever further behind a growing series, and be mistaken for a signal.
    """
    rises = np.diff([median(segment) for segment in np.array_split(rest, _TREND_SEGMENTS)])
    relative_variance = rises.var(ddof=1) / len(rises) / (rises.mean() ** 2 + 1e-24)
    return float(rises.mean() * _TREND_SEGMENTS / len(rest) * max(1 - 2 * relative_variance, 0.0))


def _median_fit(x: Floats, target: Floats, weight: Floats, step: int) -> tuple[Floats, Floats]:
    """The coefficients and errors of a ridge regression with Huber's loss, tuned to be near the median.

    The last column of `x` is the constant. Errors that overlap tell less, so the penalty grows with the step.
    """
    size = np.abs(target).mean() + 1e-9
    penalty = np.full(x.shape[1], _PENALTY * step**0.5 * size)
    penalty[-1] = 5.0 * step / size
    errors = target
    for _ in range(3):
        corner = 0.5 * np.abs(errors).sum() / len(errors) + 1e-3 * size
        weighted = x.T * (weight * robust_weights(errors, corner, "huber", 1.0))
        beta = solve_ridge(weighted @ x, weighted @ target, corner * penalty).coefficients
        errors = target - x @ beta
    return beta, errors
