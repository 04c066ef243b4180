"""Flow normalisation: average the surface over a pool, the drivers that a period might have had.

Interpolation is linear in the surface, so a pool reduces to one weight for each level of the grid, and
a period's mean to one dot product, however many drivers the pool holds.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from slackwater.core import Floats, Ints, compiled
from slackwater.decanting._clock import DAYS_A_YEAR, calendar_days
from slackwater.decanting._data import TrainingData
from slackwater.decanting._timeline import Timeline
from slackwater.decanting._years import Years
from slackwater.decanting.wrtds._surface import GridPosition
from slackwater.settings import DecantSettings
from slackwater.stats import fourier


def choose_pool(data: TrainingData, x: Floats, settings: DecantSettings) -> str:
    """auto keeps the driver's usual season only for sparse samples under years of a seasonal driver."""
    if settings.pool != "auto":
        return settings.pool
    if settings.preset == "egret":
        return "calendar_day"
    timeline = data.timeline
    t, x = timeline.t[timeline.has_driver], x[timeline.has_driver]
    sampled = (np.count_nonzero(np.diff(data.period)) + 1) / (data.period[-1] - data.period[0] + 1)
    if sampled > 0.5 or len(t) < 5 * max(timeline.freq.per_year, 52):
        return "all"
    seasonal_share = 2 * (((x - x.mean()) @ fourier(t, 1.0, 1) / len(t)) ** 2).sum() / x.var()
    return "window" if seasonal_share > 0.05 else "all"


@dataclass(frozen=True, eq=False)
class Pools:
    row: Ints
    """For each period, its row in the two tables."""
    value: Floats
    flux: Floats
    """A pool's weight on each level of the grid: NaN if it is empty. For flux, times the driver."""

    def average(self, layer: Floats, time: GridPosition, flux: bool = False) -> Floats:
        out = np.empty(len(self.row))
        weights = self.flux if flux else self.value
        _average(np.ascontiguousarray(layer), time.node, time.share, weights, self.row, out)
        return out


@compiled()
def _average(layer: Floats, node: Ints, share: Floats, weights: Floats, row: Ints, out: Floats) -> None:
    for i in range(len(out)):
        before = after = 0.0
        for level in range(layer.shape[1]):
            before += layer[node[i], level] * weights[row[i], level]
            after += layer[node[i] + 1, level] * weights[row[i], level]
        out[i] = before * (1.0 - share[i]) + after * share[i]


class PoolMaker:
    """Builds a group's pools from the whole record, or from the years around each year."""

    def __init__(
        self, data: TrainingData, level: GridPosition, n_levels: int, kind: str, pool_days: int
    ) -> None:
        timeline = data.timeline
        self.dates = timeline.clock.values.astype("datetime64[D]")
        self.key, self.n_keys = _keys(timeline, kind)
        self.side_days = pool_days if kind == "window" else 0
        self.timeline, self.level, self.n_levels = timeline, level, n_levels
        self.members = np.flatnonzero(timeline.has_driver & ~data.is_closed)

    @cached_property
    def stationary(self) -> Pools:
        return Pools(self.key, *self._tables(self.members))

    def moving(self, years: Years, side: int, only: tuple[int, ...] = ()) -> Pools:
        """Windows slide inwards at the ends and do not shrink. Years not in `only`, if given, get NaN."""
        dates = np.maximum.accumulate(self.dates[self.members])
        first, end = dates[0], dates[-1] + np.timedelta64(1, "D")
        earliest = first, _years_later(first, 2 * side + 1)
        latest = _years_later(end, -2 * side - 1), end
        wanted = list(only) or years.labels.tolist()
        tables = np.full((2, len(wanted) + 1, self.n_keys, self.n_levels), np.nan)
        place = np.full(len(years.labels), len(wanted))
        for k, year in enumerate(wanted):
            window = years.start(year - side), years.start(year + side + 1)
            window = earliest if window[0] < first else latest if window[1] > end else window
            tables[:, k] = self._tables(self.members[slice(*np.searchsorted(dates, window))])
            place[year - years.labels[0]] = k
        value, flux = tables.reshape(2, -1, self.n_levels)
        return Pools(place[years.index] * self.n_keys + self.key, value, flux)

    def _tables(self, periods: Ints) -> tuple[Floats, Floats]:
        cell = self.key[periods] * self.n_levels + self.level.node[periods]
        share, size = self.level.share[periods], self.n_keys * self.n_levels

        def table(amount: Floats | float) -> Floats:
            both = np.bincount(cell, amount * (1 - share), size) + np.bincount(cell + 1, amount * share, size)
            sums = both.reshape(self.n_keys, -1).astype(float)
            if not self.side_days:
                return sums
            return sum(
                (np.roll(sums, day, axis=0) for day in range(-self.side_days, self.side_days + 1)), 0 * sums
            )

        value = table(1.0)
        members = value.sum(axis=1, keepdims=True)
        members[members == 0] = np.nan
        return value / members, table(self.timeline.driver[periods]) / members


@lru_cache(maxsize=16)
def _years_later(day: np.datetime64, years: int) -> np.datetime64:
    return (pd.Timestamp(day) + pd.DateOffset(years=years)).to_datetime64().astype(day.dtype)


def _keys(timeline: Timeline, kind: str) -> tuple[Ints, int]:
    """Periods with one key share a pool. A window is counted in days, whatever the frequency."""
    if kind == "all":
        return np.zeros(len(timeline.t), np.int64), 1
    keys, size = calendar_days(timeline.clock, DAYS_A_YEAR) if kind == "window" else timeline.calendar_days
    # The kernel would be compiled once more for an array that is read-only.
    return keys.copy(), size
