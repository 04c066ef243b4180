"""Put the covariates of a joined table on the periods of a group."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slackwater.calendar import SECOND, CalendarSettings, Frequency, RawGroup
from slackwater.core import Floats, Ints

_MOST_PERIODS_ADDED = 100_000
"""At either end of a group. It keeps decades of daily covariates from swelling a week of readings."""


@dataclass(frozen=True)
class _Axis:
    """Consecutive periods, as a key for the cache of their bounds."""

    freq: Frequency
    start: pd.Timestamp
    n: int
    zone: str
    """The zone whose local clock the bounds are wanted on. Empty: that of the labels."""


@lru_cache(maxsize=64)
def _bounds(axis: _Axis) -> tuple[Ints, Ints]:
    labels = pd.date_range(axis.start, periods=axis.n, freq=axis.freq.alias, unit="us")
    if axis.zone:
        labels = labels.tz_localize("UTC").tz_convert(axis.zone).tz_localize(None)
    start, stop = axis.freq.bounds(labels)
    return start.asi8, stop.asi8


def frequency_of(group: RawGroup, calendar: CalendarSettings) -> Frequency:
    return Frequency(group.freq, "end" if group.is_binned else calendar.week_label)


def with_covariates_of(table: RawGroup, group: RawGroup, calendar: CalendarSettings) -> RawGroup:
    """The group with the table's covariates, and with rows for the periods in which only the table has any.

    A longer period of the table gives its cells to every period within it, and shorter ones are averaged.
    """
    if group.start is None or table.start is None:
        return with_empty_covariates(table, group)
    own, theirs = frequency_of(group, calendar), frequency_of(table, calendar)
    n, n_theirs = int(group.period[-1]) + 1, int(table.period[-1]) + 1
    # Times are compared in UTC where both sides know it, and otherwise on the local clock.
    in_utc = bool(group.timezone and table.timezone)
    axis = _Axis(theirs, table.start, n_theirs, "" if in_utc else table.timezone)
    opens, closes = (side[table.period] for side in _bounds(axis))

    # Flow normalisation uses the whole record of a river, also the years before its first sample.
    is_sampled = 2 * np.count_nonzero(~np.isnan(group.high)) < n and not calendar.max_records
    origin = int(np.datetime64(group.start, "us").astype(np.int64))
    n_before = _periods_in(origin - int(opens[0]), own) if is_sampled else 0
    n_after = max(0, _periods_in(int(closes[-1]) - origin, own, most=n + _MOST_PERIODS_ADDED) - n)
    first = _shifted(group.start, own, -n_before)
    start, stop = _bounds(_Axis(own, first, n_before + n + n_after, "" if in_utc else group.timezone))
    if theirs.seconds >= own.seconds:
        targets, rows = _containing((start + stop) // 2, opens, closes)
    else:
        rows, targets = _containing((opens + closes) // 2, start, stop)
    if not len(rows):
        return with_empty_covariates(table, group)

    added = np.setdiff1d(targets, group.period + n_before)
    period = np.r_[group.period + n_before, added]
    order = np.argsort(period, kind="stable")
    period = period[order]

    def extended(cells: NDArray, empty: object = np.nan) -> NDArray:
        return np.r_[cells, np.full(len(added), empty, dtype=cells.dtype)][order]

    numbers = {name: _mean(cells[rows], targets, len(start)) for name, cells in table.covariates.items()}
    texts = {name: _first_text(cells[rows], targets, len(start)) for name, cells in table.categories.items()}
    return replace(
        group,
        start=_shifted(first, own, int(period[0])),
        period=period - period[0],
        low=extended(group.low),
        high=extended(group.high),
        denominator=None if group.denominator is None else extended(group.denominator),
        covariates={name: extended(cells) for name, cells in group.covariates.items()}
        | {name: cells[period] for name, cells in numbers.items()},
        categories={name: extended(cells, "") for name, cells in group.categories.items()}
        | {name: cells[period] for name, cells in texts.items()},
    )


def with_empty_covariates(table: RawGroup, group: RawGroup) -> RawGroup:
    """The group with the table's columns, in which every cell is missing."""
    n = len(group.period)
    return replace(
        group,
        covariates=group.covariates | {name: np.full(n, np.nan) for name in table.covariates},
        categories=group.categories | {name: np.full(n, "", dtype=object) for name in table.categories},
    )


def _periods_in(microseconds: int, freq: Frequency, most: int = _MOST_PERIODS_ADDED) -> int:
    """Enough periods to cover a length of time, with two days to spare for time zones and weekends."""
    seconds = microseconds / SECOND + 2 * 86_400
    return min(max(0, math.ceil(seconds / freq.seconds) + 1), most)


def _shifted(label: pd.Timestamp, freq: Frequency, n: int) -> pd.Timestamp:
    return label + n * pd.tseries.frequencies.to_offset(freq.alias) if n else label


def _containing(moments: Ints, start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """The positions of the moments that fall in one of the periods, and of those periods."""
    # A local clock steps back once a year.
    found = np.searchsorted(np.maximum.accumulate(start), moments, side="right") - 1
    inside = np.flatnonzero((found >= 0) & (moments < stop[found]))
    return inside, found[inside]


def _mean(cells: Floats, period: Ints, n: int) -> Floats:
    known = ~np.isnan(cells)
    count = np.bincount(period[known], minlength=n)
    total = np.bincount(period[known], cells[known], minlength=n)
    return np.divide(total, count, out=np.full(n, np.nan), where=count > 0)


def _first_text(cells: NDArray[np.object_], period: Ints, n: int) -> NDArray[np.object_]:
    known = np.flatnonzero(cells != "")
    periods, first = np.unique(period[known], return_index=True)
    texts = np.full(n, "", dtype=object)
    texts[periods] = cells[known[first]]
    return texts
