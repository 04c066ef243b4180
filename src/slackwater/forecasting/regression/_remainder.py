"""Forecast what the calendar regression leaves, each step directly from smoothed versions of its past."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Bools, Floats, Ints
from slackwater.forecasting._running import running_means
from slackwater.forecasting.regression._ridge import RobustFit, recency
from slackwater.forecasting.regression._terms import Terms

_BASE_RATE = 0.1
_OTHER_RATES = (0.3, 0.03, 0.008, 0.0)
_LANE_RATE = 0.1
_LAGS = 3
_STRETCHES = 7
_SLOPE_KEPT = 0.75
_LIMIT = 3.0
_PENALTY = 10.0
_MAX_ORIGINS = 3000


@dataclass(frozen=True)
class StepErrors:
    """The errors of forecasting one step ahead from each of the origins."""

    step: int
    origins: Ints
    errors: Floats


@dataclass(frozen=True)
class Remainder:
    centre: Floats
    """The forecast of each step, the calendar included."""
    fitted: tuple[StepErrors, ...]
    """For step 1 and a few later ones."""
    blend: Floats
    """A row for each step of the horizon: the weights with which it lies between the fitted steps."""
    excursion: Floats
    """How far each value stood from its recent level."""
    n_coefficients: int


def forecast_remainder(z: Floats, observed: Bools, fit: RobustFit, terms: Terms) -> Remainder:
    """Median regressions on the last values, on means over several spans, and on those of like periods.

    Only a few steps are fitted, each shrunk toward the one before, since neighbouring steps differ little.
    """
    n = len(z)
    steps = np.arange(1, len(terms.kinds) - n + 1)
    known = fit.calendar + _trend(z - fit.calendar[:n], len(steps))
    rest = z - known[:n]
    weight = observed / np.maximum(fit.noise[:n], 0.5) ** 2
    base = running_means(rest, weight, _BASE_RATE, limit=_LIMIT)[:, 0]
    excursion = (rest - base) * np.minimum(weight, 1.0)
    lagged = [np.concatenate([base[:lag], (base + excursion)[: n - lag]]) for lag in range(_LAGS)]
    means = [running_means(rest, weight, rate, limit=_LIMIT)[:, 0] for rate in _OTHER_RATES]
    common = np.column_stack([*lagged, *means]) - base[:, None]
    lanes = [running_means(rest - base, weight, _LANE_RATE, labels, _LIMIT, 2.0) for labels in terms.lanes]

    def features(origins: Ints, step: Ints | int) -> Floats:
        own = [lane[origins, labels[origins + step]] for lane, labels in zip(lanes, terms.lanes, strict=True)]
        return np.column_stack([common[origins], *own, np.ones(len(origins))])

    reach = min(len(steps), n // 3)
    grid = np.unique(np.geomspace(1, reach, 2 + int(1.5 * np.log(reach))).round().astype(np.int64))
    outcome, counted = rest + fit.unseen, recency(observed) / fit.noise[:n]
    coefficients, fitted = [np.zeros(common.shape[1] + len(lanes) + 1)], []
    for step in grid:
        origins = np.arange(min(n // 8, 30), n - step)
        origins = origins[observed[origins + step]][-_MAX_ORIGINS:]
        x, target = features(origins, step), outcome[origins + step] - base[origins]
        change, errors = _median_fit(x, target - x @ coefficients[-1], counted[origins + step], step)
        coefficients.append(coefficients[-1] + change)
        fitted.append(StepErrors(int(step), origins, errors))
    blend = np.column_stack([np.interp(np.log(steps), np.log(grid), unit) for unit in np.eye(len(grid))])
    terms_now = features(np.full(len(steps), n - 1), steps) * (blend @ np.array(coefficients[1:]))
    centre = known[n:] + base[-1] + terms_now.sum(axis=1)
    return Remainder(centre, tuple(fitted), blend, excursion, len(coefficients[0]))


def _trend(rest: Floats, horizon: int) -> Floats:
    """A straight line, as far as the stretches of the history agree on its slope; flatter ahead.

    Without it the slow means would trail ever further behind a growing series, and be mistaken for a signal.
    """
    n = len(rest)
    rises = np.diff([np.median(stretch) for stretch in np.array_split(rest, _STRETCHES)])
    doubt = rises.var(ddof=1) / len(rises) / (rises.mean() ** 2 + 1e-24)
    slope = rises.mean() * _STRETCHES / n * max(1 - 2 * doubt, 0.0)
    return slope * np.concatenate([np.arange(1 - n, 1), _SLOPE_KEPT * np.arange(1, horizon + 1)])


def _median_fit(x: Floats, target: Floats, weight: Floats, step: int) -> tuple[Floats, Floats]:
    """Coefficients and errors by reweighted ridge regression. The last column of `x` is the constant.

    Errors that overlap tell less, so the penalty grows with the step.
    """
    size = np.abs(target).mean() + 1e-9
    penalty = np.full(x.shape[1], _PENALTY * step**0.5 * size)
    penalty[-1] = 5.0 * step / size
    errors = target
    for _ in range(3):
        weighted = x.T * (weight / np.maximum(np.abs(errors), 0.5 * np.abs(errors).mean() + 1e-3 * size))
        beta = np.linalg.solve(weighted @ x + np.diag(penalty), weighted @ target)
        errors = target - x @ beta
    return beta, errors
