"""Read quantiles from a prediction, and build joint paths from quantiles."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from slackwater.core import Floats
from slackwater.forecasting._model import Prediction, Problem

_LONGEST_PRODUCT = 128
"""Up to this horizon a convolution is faster as a matrix product than by Fourier transform."""


def even_levels(n: int) -> Floats:
    """The middles of n equally likely slices.

    >>> even_levels(4)
    array([0.125, 0.375, 0.625, 0.875])
    """
    return (np.arange(n) + 0.5) / n


def sorted_quantiles(ordered: Floats, levels: Floats) -> Floats:
    """Quantiles of columns that are already sorted, each row standing for the middle of its slice."""
    position = (levels * len(ordered) - 0.5).clip(0, len(ordered) - 1)
    below = position.astype(np.int64)
    above = np.minimum(below + 1, len(ordered) - 1)
    return ordered[below] + (position - below)[:, None] * (ordered[above] - ordered[below])


def quantile_function(prediction: Prediction, bounds: tuple[float, float]) -> Callable[[Floats], Floats]:
    """From rising levels to a (level, step) array, in order and within the bounds."""
    exact = prediction.quantiles
    if exact is not None:
        return lambda levels: _in_order(exact(levels)).clip(*bounds)
    ordered = np.sort(prediction.paths, axis=0)
    return lambda levels: sorted_quantiles(ordered, levels).clip(*bounds)


def _in_order(quantiles: Floats) -> Floats:
    return quantiles if (quantiles[1:] >= quantiles[:-1]).all() else np.maximum.accumulate(quantiles, axis=0)


def quantiles_of(prediction: Prediction, levels: Floats, bounds: tuple[float, float]) -> Floats:
    return quantile_function(prediction, bounds)(levels)


def reorder_like(ordered: Floats, paths: Floats) -> Floats:
    """Paths that take each step's values from the sorted columns of `ordered`, and their ranks from `paths`.

    >>> reorder_like(np.array([[1.0], [2.0], [3.0]]), np.array([[0.5], [0.9], [0.1]])).ravel()
    array([2., 3., 1.])
    """
    joined = np.empty_like(ordered)
    np.put_along_axis(joined, np.argsort(paths, axis=0), ordered, axis=0)
    return joined


def from_marginals(
    problem: Problem, quantiles: Callable[[Floats], Floats], response: Floats, choices: Any = None
) -> Prediction:
    """A prediction with exact quantiles, whose paths hold each step's slices once each.

    The steps move together as they would if every shock left `response[k]` of itself k steps later.
    """
    shocks = np.random.default_rng(problem.seed).standard_normal((problem.n_paths, problem.horizon))
    if problem.horizon <= _LONGEST_PRODUCT:
        lags = np.arange(problem.horizon) - np.arange(problem.horizon)[:, None]
        moves = shocks @ (response[lags] * (lags >= 0))
    else:
        size = 2 * problem.horizon
        moves = np.fft.irfft(np.fft.rfft(shocks, size) * np.fft.rfft(response, size))[:, : problem.horizon]
    return Prediction(reorder_like(quantiles(even_levels(problem.n_paths)), moves), quantiles, choices)


_SCORES = np.linspace(-6.0, 6.0, 49)


def student_scores(levels: Floats, freedom: float) -> Floats:
    """Student's t quantiles as a column, interpolated because the exact ones cost a microsecond each.

    >>> student_scores(np.array([0.5, 0.975]), 10).round(2).ravel()
    array([0.  , 2.23])
    """
    return np.interp(ndtri(levels), _SCORES, _student_table(round(freedom)))[:, None]


@cache
def _student_table(freedom: int) -> Floats:
    lower = stdtrit(freedom, ndtr(_SCORES[:24]))
    return np.concatenate([lower, [0.0], -lower[::-1]])


def uniform_ranks(paths: Floats, rng: np.random.Generator) -> Floats:
    """Each path's level at each step. Ties are broken afresh at every step, or they would join the steps."""
    jitter = rng.random(paths.shape) * (1e-9 * np.ptp(paths, axis=0) + 1e-13 * np.abs(paths[0]) + 1e-300)
    levels = (np.arange(len(paths))[:, None] + rng.random(paths.shape)) / len(paths)
    return reorder_like(levels, paths + jitter)
