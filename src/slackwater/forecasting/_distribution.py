"""Read quantiles from a prediction, and build joint paths from quantiles."""

import numpy as np

from slackwater._arrays import Floats
from slackwater.forecasting._model import Prediction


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


def quantiles_of(prediction: Prediction, levels: Floats, bounds: tuple[float, float]) -> Floats:
    """A (level, step) array for rising `levels`, in order and within the bounds."""
    if prediction.quantiles is None:
        quantiles = sorted_quantiles(np.sort(prediction.paths, axis=0), levels)
    else:
        quantiles = np.sort(prediction.quantiles(levels), axis=0)
    return quantiles.clip(*bounds)


def reorder_like(ordered: Floats, paths: Floats) -> Floats:
    """Paths that take each step's values from the sorted columns of `ordered`, and their ranks from `paths`.

    >>> reorder_like(np.array([[1.0], [2.0], [3.0]]), np.array([[0.5], [0.9], [0.1]])).ravel()
    array([2., 3., 1.])
    """
    joined = np.empty_like(ordered)
    np.put_along_axis(joined, np.argsort(paths, axis=0), ordered, axis=0)
    return joined
