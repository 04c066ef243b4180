"""The local regressions on a grid of times and drivers, and interpolation between its nodes."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Bools, Floats, Ints
from slackwater.decanting._data import TrainingData
from slackwater.decanting._scales import expected_value
from slackwater.decanting.parametric._fit import ParametricFit
from slackwater.decanting.wrtds._local import DRIVER_SLOPE, ESTIMATE, RESIDUAL_SD, Regression, Windows

LEVELS = 14
NODES_A_YEAR = 16
"""The size of EGRET's grid: its levels of the driver, and its times in each year."""


@dataclass(frozen=True)
class GridPosition:
    """Points on an axis: the node before each, and how far it lies towards the next."""

    node: Ints
    share: Floats

    @classmethod
    def locate(cls, points: Floats, nodes: Floats) -> "GridPosition":
        node = nodes[1:-1].searchsorted(points, side="right")
        before = nodes[node]
        return cls(node, ((points - before) / (nodes[node + 1] - before)).clip(0.0, 1.0))


def interpolate(layer: np.ndarray, time: GridPosition, level: GridPosition) -> Floats:
    """Bilinear interpolation in the first two axes of `layer`."""
    shape = (-1,) + (1,) * (layer.ndim - 2)
    across, up = time.share.reshape(shape), level.share.reshape(shape)
    cells, width = layer.reshape(layer.shape[0] * layer.shape[1], *layer.shape[2:]), layer.shape[1]
    corner, down = time.node * width + level.node, 1 - up
    before, after = (cells.take(at, 0) * down + cells.take(at + 1, 0) * up for at in (corner, corner + width))
    return before * (1 - across) + after * across


@dataclass(frozen=True)
class Grid:
    """The times, in decimal years, and the scaled drivers at which the surface is fitted."""

    t: Floats
    x: Floats


def egret_grid(t: Floats, x: Floats) -> Grid:
    first, last = np.floor(t.min()), np.ceil(t.max())
    times = first + np.arange((last - first) * NODES_A_YEAR + 1) / NODES_A_YEAR
    return Grid(times, np.linspace(x.min() - 0.05, x.max() + 0.05, LEVELS))


def auto_grid(t: Floats, x: Floats, data: TrainingData, parametric: ParametricFit, windows: Windows) -> Grid:
    """A grid fine enough, in time and in the driver, that interpolation adds a negligible error."""
    seasonal = np.isfinite(windows.season) or parametric.curve.seasonal_slope.size or parametric.has_season
    step = min(data.span / 24, windows.time / 4, 1 / NODES_A_YEAR if seasonal else np.inf)
    step = 2.0 ** np.floor(np.log2(max(step, (t[-1] - t[0]) / max(len(t), 24) / 2)))
    times = np.arange(np.floor(t[0] / step), np.floor(t[-1] / step) + 2) * step
    levels = np.unique(x)
    if len(levels) > LEVELS:
        knots = np.clip(parametric.curve.knots, levels[0], levels[-1])
        even = np.linspace(knots[0], knots[-1], 3 * LEVELS - 2)
        levels = np.unique(np.concatenate([even, knots, levels[[0, -1]]]))
    return Grid(times, levels)


@dataclass(frozen=True)
class Surface:
    """Each layer has a row for each time of the grid and a column for each level of the driver."""

    y_hat: Floats
    se: Floats
    mean: Floats
    """In the value's units, corrected for bias and bounded."""
    bounded: Bools
    slope: Floats
    """Of `y_hat`, along the driver's scale."""
    covariates: Floats
    """The slopes of the standardised further covariates, along a third axis."""


def value_limits(data: TrainingData, max_ratio: float) -> tuple[float, float]:
    """The least and the greatest estimate that are published: the bounds of `decant.max_ratio`."""
    bounds = np.abs(np.concatenate([data.raw_low, data.raw_high]))
    bounds = bounds[(bounds > 0) & (bounds < np.inf)]
    largest = max_ratio * float(bounds.max())
    # Censored samples and zeros may lie far below the smallest bound, so the floor is set well beneath it.
    return -largest if data.scale == "linear" else float(bounds.min()) / max_ratio**3, largest


def fit_surface(
    data: TrainingData,
    regression: Regression,
    parametric: ParametricFit | None,
    windows: Windows,
    grid: Grid,
    limits: tuple[float, float],
) -> Surface:
    covariates = slice(DRIVER_SLOPE + 1, DRIVER_SLOPE + 1 + len(data.covariate_names))
    if parametric is None:
        fits = regression.fit(windows, grid.t, grid.x)
    else:
        fits = _coarse_fits(regression, windows, grid)
        fits[..., ESTIMATE] += parametric.curve.at(grid.t[:, None], grid.x)
        fits[..., DRIVER_SLOPE] += parametric.curve.slope(grid.t[:, None], grid.x)
        fits[..., covariates] += parametric.covariates
    y_hat, se = fits[..., ESTIMATE], fits[..., RESIDUAL_SD]
    unbounded = expected_value(y_hat, se, data.scale)
    mean = np.clip(unbounded, *limits)
    return Surface(y_hat, se, mean, mean != unbounded, fits[..., DRIVER_SLOPE], fits[..., covariates])


def _coarse_fits(regression: Regression, windows: Windows, grid: Grid) -> Floats:
    """Fit at a few times for each window's length and at each season there, and interpolate to the grid.

    Each sample then enters a fixed number of fits, however long the record. The times are those of samples,
    and the levels lie in their range, so that no local line is followed into a gap or past an end.
    """
    t, x = regression.t, regression.x
    wanted = np.linspace(t[0], t[-1], int(np.clip(4 * (t[-1] - t[0]) / windows.time, 12, len(t))) + 1)
    after = np.clip(np.searchsorted(t, wanted), 1, len(t) - 1)
    times = np.unique(np.where(t[after] - wanted < wanted - t[after - 1], t[after], t[after - 1]))
    shares = np.array(
        [0, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 1] if np.isfinite(windows.driver) else [0, 1]
    )
    levels = np.unique(np.sort(x)[np.rint(shares * (len(x) - 1)).astype(np.int64)])
    seasons = NODES_A_YEAR if np.isfinite(windows.season) else 1
    phases = np.arange(seasons + 1) / seasons
    fits = regression.fit(windows, np.repeat(times, seasons), levels, np.tile(phases[:-1], len(times)))
    fits = fits.reshape(len(times), seasons, len(levels), -1)
    fits = np.concatenate([fits, fits[:, :1]], axis=1)
    fits = interpolate(fits, GridPosition.locate(grid.t, times), GridPosition.locate(grid.t % 1, phases))
    level = GridPosition.locate(grid.x, levels)
    up = level.share[:, None]
    fits = fits[:, level.node] * (1 - up) + fits[:, level.node + 1] * up
    fits[:, (grid.x < levels[0]) | (grid.x > levels[-1]), DRIVER_SLOPE] = 0.0
    return fits
