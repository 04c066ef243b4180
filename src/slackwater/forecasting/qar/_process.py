"""The whole distribution of a value given its regressors: a plane for each level, and tails beyond them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from slackwater.core import Floats
from slackwater.forecasting.qar._quantile_regression import fit_quantiles

KNOTS = 11
"""Slopes are solved at this many levels at most and interpolated between: more adds time and noise."""
ROWS_PER_SLOPE = 10
"""A level's own slopes count for half once it has this many rows for each, at the median."""


@dataclass(frozen=True)
class QuantileProcess:
    levels: Floats
    planes: Floats
    """A row of coefficients for each level."""
    tails: tuple[float, float]
    """The mean distance by which values fall below the lowest plane, and above the highest."""

    def draw(self, x: Floats, uniform: Floats) -> Floats:
        """For each row of `x`, the value at the level `uniform`. Tails are exponential.

        Planes may cross, but values drawn at random levels have the distribution of the sorted planes.
        """
        edge, last = self.levels[0], len(self.levels) - 1
        position = (uniform / edge - 1).clip(0, last)
        below = np.minimum(position.astype(np.int64), last - 1)
        lower = np.einsum("ij,ij->i", self.planes.take(below, axis=0), x)
        upper = np.einsum("ij,ij->i", self.planes.take(below + 1, axis=0), x)
        depth = -np.log(np.minimum(np.minimum(uniform, 1 - uniform) / edge, 1))
        tail = np.where(uniform < 0.5, -self.tails[0], self.tails[1])
        return lower + (position - below) * (upper - lower) + depth * tail


def fit_process(x: Floats, y: Floats, levels: Floats, n_parameters: float, smooth: bool) -> QuantileProcess:
    """Fit evenly spaced `levels`. `x` starts with a column of ones; the baseline had `n_parameters`.

    Levels share their slopes if `smooth`, which would blur a mass of values on one plane, such as zeros.
    """
    n, p = x.shape
    planes = _smooth_planes(x, y, levels) if smooth else fit_quantiles(x, y, levels)
    rest = y - planes[:, 1:] @ x[:, 1:].T
    rest.sort(axis=1)
    position = (levels * (n + 1) - 1).clip(0, n - 1)
    below, each = np.minimum(position.astype(np.int64), n - 2), np.arange(len(levels))
    planes[:, 0] = rest[each, below] + (position - below) * (rest[each, below + 1] - rest[each, below])

    # What was seen beyond a plane is joined by one value as far out as a Laplace error would be.
    typical = np.abs(y - x @ planes.mean(axis=0)).mean()
    beyond = (planes[0, 0] - rest[0], rest[-1] - planes[-1, 0])
    low, high = (float((gap[gap > 0].sum() + typical) / (np.count_nonzero(gap > 0) + 1)) for gap in beyond)

    # New errors are larger than those that the fit has seen.
    widen = np.sqrt((n + p + n_parameters) / max(n - p - n_parameters, n / 3))
    middle = planes[len(levels) // 2]
    return QuantileProcess(levels, middle + widen * (planes - middle), (low * widen, high * widen))


def _smooth_planes(x: Floats, y: Floats, levels: Floats) -> Floats:
    n, p = x.shape
    scores = ndtri(levels)
    knots = np.unique(np.abs(scores - np.linspace(scores[0], scores[-1], KNOTS)[:, None]).argmin(axis=1))
    solved = fit_quantiles(x, y, levels[knots])
    planes = np.column_stack([np.interp(scores, scores[knots], column) for column in solved.T])
    # Few rows decide an outer level, so its slopes lean on those of all levels.
    common = planes.mean(axis=0)
    rows = 4 * levels * (1 - levels) * n
    return common + (rows / (rows + ROWS_PER_SLOPE * p))[:, None] * (planes - common)
