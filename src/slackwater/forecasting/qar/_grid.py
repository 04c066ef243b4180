"""`qar_grid`: quantile autoregression on the raw value, carried forward on a grid without randomness.

Each step's distribution is a set of equally likely points. The next step is predicted from every
combination of its lags' points, as if they were independent, so the spread grows too fast.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import even_levels
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting.qar._quantile_regression import fit_quantiles, inner_levels

ROWS_PER_COEFFICIENT = 3


def forecast(problem: Problem) -> Prediction:
    settings = problem.settings.qar
    if refusal := settings.grid_refusal():
        raise Skipped(refusal)
    lags = settings.lags
    usable = problem.observed[lags:]
    if usable.sum() < (needed := ROWS_PER_COEFFICIENT * (lags + 1)):
        raise Skipped(f"qar_grid needs {needed + lags} values; has {problem.observed.sum()}")
    windows = sliding_window_view(problem.y, lags + 1)[usable, ::-1]
    design = np.column_stack([np.ones(len(windows)), windows[:, 1:]])
    coefficients = fit_quantiles(design, windows[:, 0], inner_levels(settings.levels))

    steps = list(problem.y[-lags:, None])
    for _ in range(problem.horizon):
        steps.append(next_step(coefficients, steps[: -lags - 1 : -1], settings.resolution))
        if np.abs(steps[-1]).max() > 1e100:
            raise Skipped(f"the grid grows without limit within {problem.horizon} steps")
    points = np.array(steps[lags:])

    def quantiles(levels: Floats) -> Floats:
        return _read_quantiles(points, levels).clip(*problem.bounds)

    draws = quantiles(even_levels(problem.n_paths))
    # The scheme takes the steps to be independent, and so do its paths.
    return Prediction(np.random.default_rng(problem.seed).permuted(draws, axis=0), quantiles)


def next_step(coefficients: Floats, lagged: Sequence[Floats], resolution: int) -> Floats:
    """The points of the next step, from those of its lags, the latest first."""
    quantiles = coefficients[None, :, 0]
    for slopes, points in zip(coefficients.T[1:], lagged, strict=True):
        quantiles = (quantiles[:, None] + np.outer(points, slopes)).reshape(-1, len(slopes))
    cloud = to_points(quantiles).ravel()
    cloud.sort()
    return condense(cloud, resolution)


def to_points(quantiles: Floats) -> Floats:
    """Each row of quantiles as the midpoints of neighbours, and a point beyond each end by half a gap.

    >>> to_points(np.array([[1.0, 2.0, 4.0]]))
    array([[0.5, 1.5, 3. , 5. ]])
    """
    points = np.empty((len(quantiles), quantiles.shape[1] + 1))
    np.add(quantiles[:, :-1], quantiles[:, 1:], out=points[:, 1:-1])
    points[:, 0] = 3 * quantiles[:, 0] - quantiles[:, 1]
    points[:, -1] = 3 * quantiles[:, -1] - quantiles[:, -2]
    points /= 2
    return points


def condense(ordered: Floats, bins: int) -> Floats:
    """The means of equal bins. A point on the edge of two is shared between them.

    >>> condense(np.array([0.0, 3.0, 6.0]), 2)
    array([1., 5.])
    """
    if len(ordered) % bins:
        ordered = np.repeat(ordered, bins)
    return ordered.reshape(bins, -1).mean(axis=1)


def _read_quantiles(points: Floats, levels: Floats) -> Floats:
    """Each point stands at the middle of its bin; the outer half bins carry on at the nearest slope."""
    position = np.asarray(levels) * points.shape[1] - 0.5
    left = np.floor(position).astype(np.int64).clip(0, points.shape[1] - 2)
    return (points[:, left] + (position - left) * (points[:, left + 1] - points[:, left])).T
