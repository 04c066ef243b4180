"""Take the seasons and the covariates out of a series, so that what is left should be level."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, uniform_filter1d

from slackwater.calendar import DAY, GroupSeries, fill_gaps
from slackwater.core import Floats, Ints
from slackwater.stats import Transform, fit_ridge

_CYCLES = 13
"""A season's shape is the median over this many neighbouring cycles."""


@dataclass(frozen=True)
class Adjusted:
    """A series on its working scale, as `level` plus `pattern`."""

    level: Floats
    """NaN where there is no value."""
    pattern: Floats
    """The part that the season and the covariates explain."""
    season: float
    """The season that was taken out, in periods, or 1."""
    transform: Transform
    """To the working scale: the log, unless some value is negative."""


def adjust(series: GroupSeries, values: Floats) -> Adjusted:
    """A classical decomposition of the first periods of `series`, with medians in place of means."""
    transform = _choose_transform(values[~np.isnan(values)])
    working = transform.forward(values)
    season = _choose_season(series, len(values) - int(np.isnan(values).argmin()))
    explained = _covariate_part(series, working, round(season))
    rest, length = working - explained, round(season)
    pattern = explained
    if length > 1:
        slots = _slots(series, len(values), season)
        seasonal = _seasonal_part(rest - _cycle_mean(rest, length), slots, length)
        if len(values) < _CYCLES * season:
            # Among few cycles, the one in which a moving mean smears a step would bend the season.
            level = median_filter(fill_gaps(rest - seasonal, "linear"), length | 1, mode="mirror")
            seasonal = _seasonal_part(rest - level, slots, length)
        pattern = explained + seasonal
    return Adjusted(working - pattern, pattern, season, transform)


def _choose_transform(seen: Floats) -> Transform:
    if seen.min() < 0 or not seen.any():
        return Transform()
    if not (seen % 1).any() and seen.min() < 5:
        shift = 1.0
    else:
        shift = 0.0 if seen.min() > 0 else 0.02 * float(np.median(seen[seen > 0]))
    return Transform(0.0, origin=-shift, bounds=(0.0, np.inf))


def _choose_season(series: GroupSeries, n: int) -> float:
    """The week, or else the day; for weekly and coarser data, the year. The history holds it three times."""
    seasons = series.freq.seasons
    if series.freq.seconds < 2 * DAY:
        seasons = seasons[:-1]
    return max((season for season in seasons if n >= (3 if season <= 60 else 4) * season), default=1.0)


def _slots(series: GroupSeries, n: int, season: float) -> Ints:
    """Each period's place in a sequence of cycles of equal length, by the local clock where there is one."""
    elapsed = np.arange(n, dtype=np.float64)
    if series.timezone:
        clock = series.clock(series.ts[:n]).to_numpy()
        elapsed = (clock - clock.min()) / np.timedelta64(1, "s") / series.freq.seconds
    return np.round(elapsed * round(season) / season).astype(np.int64)


def _seasonal_part(detrended: Floats, slots: Ints, length: int) -> Floats:
    cycles = int(slots.max()) // length + 1
    departures = np.full((cycles, length), np.nan)
    departures.flat[slots] = detrended
    window = min(_CYCLES, cycles)
    # Every third window is enough, counted so that the latest is among them.
    firsts = np.arange(cycles - window, -1, -3)
    shapes = _nanmedian(sliding_window_view(departures, window, axis=0)[firsts])
    # Inside a long gap, the shape is that of the whole history.
    if np.isnan(shapes).any():
        shapes = np.where(np.isnan(shapes), np.nan_to_num(_nanmedian(departures.T)), shapes)
    nearest = np.round((firsts[0] + window // 2 - np.arange(cycles)) / 3).astype(np.int64)
    return shapes[nearest.clip(0, len(firsts) - 1)].ravel()[slots]


def _cycle_mean(working: Floats, length: int) -> Floats:
    """The mean of the cycle around each period. Near an end it is that of the nearest whole cycle."""
    seen = ~np.isnan(working)
    first, last = int(seen.argmax()), len(seen) - 1 - int(seen[::-1].argmax())
    share = uniform_filter1d(seen.astype(np.float64), length)
    means = uniform_filter1d(np.where(seen, working, 0.0), length) / np.maximum(share, 0.5 / length)
    return means[np.arange(len(seen)).clip(first + length // 2, max(last - (length - 1) // 2, 0))]


def _nanmedian(windows: Floats) -> Floats:
    """The median along the last axis; NaN where it rests on fewer than three values."""
    ordered = np.sort(windows, axis=-1)
    count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    middle = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2], axis=-1), axis=-1)
    return np.where(count[..., 0] >= 3, middle.mean(axis=-1), np.nan)


def _covariate_part(series: GroupSeries, working: Floats, lag: int) -> Floats:
    """A least-squares fit to the changes over one season, which neither trend nor season can mislead."""
    n, columns = len(working), []
    for given in series.covariates.values():
        column = fill_gaps(given[:n], "linear")
        if np.ptp(column) > 0:
            column = np.log(column) if column.min() > 0 else column
            columns.append((column - column.mean()) / column.std())
    changes = working[lag:] - working[:-lag]
    seen = ~np.isnan(changes)
    if not columns or seen.sum() < 4 * len(columns) + 4:
        return np.zeros(n)
    design = np.column_stack(columns)
    return design @ fit_ridge((design[lag:] - design[:-lag])[seen], changes[seen], 1e-3).coefficients
