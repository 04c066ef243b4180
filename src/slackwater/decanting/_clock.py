"""Where a period stands in time: in the year, in the week and in the day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater.calendar import DAY, Frequency, shared_by_groups
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import fourier

DAYS_A_YEAR = 365
_MONTH_STARTS = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, DAYS_A_YEAR])
_MOST_SLOTS_A_DAY = 96
"""Periods shorter than a quarter of an hour share a level."""


def decimal_years(ts: pd.DatetimeIndex, freq: Frequency) -> Floats:
    """Time in years at noon of each period's day, or at the middle of a shorter period.

    >>> decimal_years(pd.DatetimeIndex(["2020-04-01"]), Frequency("D"))
    array([2020.25])
    """
    return _decimal_years(ts.values, freq)


@shared_by_groups(4)
def _decimal_years(stamps: np.ndarray, freq: Frequency) -> Floats:
    first, last = stamps[[0, -1]].astype("datetime64[Y]").astype(np.int64)
    years = np.arange(first, last + 2).astype("datetime64[Y]")
    starts = years.astype(stamps.dtype)
    year = np.searchsorted(starts, stamps, side="right") - 1
    day = np.timedelta64(1, "D")
    elapsed = (stamps - starts[year]) / day + min(freq.seconds / DAY, 1.0) / 2
    return (years.astype(np.int64) + 1970)[year] + elapsed / (np.diff(starts) / day)[year]


@shared_by_groups(32)
def year_waves(t: Floats, count: int) -> Floats:
    """The first `count` harmonics of the year at these decimal years, as `fourier` gives them."""
    return fourier(t, 1.0, count) if count else np.empty((*t.shape, 0))


def timestamps(t: Floats) -> np.ndarray:
    """The instants that decimal years stand for."""
    whole = np.floor(t)
    year = whole.astype(np.int64) - 1970
    start, end = np.array([year, year + 1]).astype("datetime64[Y]").astype("datetime64[us]")
    return start + (end - start) * (t - whole)


def months(clock: pd.DatetimeIndex) -> Ints:
    """Months since January of year 0."""
    return _months(clock.values)


@shared_by_groups(8)
def _months(clock: np.ndarray) -> Ints:
    return clock.astype("datetime64[M]").astype(np.int64) + 1970 * 12


def calendar_days(clock: pd.DatetimeIndex, per_year: float) -> tuple[Ints, int]:
    """Each period's place in the year, and the number of places. 29 February counts as the 28th.

    Periods longer than a day seldom fall on the same date again, so theirs is their week or their month.
    """
    return _calendar_days(clock.values, per_year)


@shared_by_groups(4)
def _calendar_days(clock: np.ndarray, per_year: float) -> tuple[Ints, int]:
    dates, month = clock.astype("datetime64[D]"), _months(clock) % 12
    if per_year < 13:
        return month, 12
    day = _MONTH_STARTS[month] + (dates - dates.astype("datetime64[M]")).astype(np.int64)
    size = DAYS_A_YEAR if per_year > 200 else round(per_year)
    return np.minimum(day, _MONTH_STARTS[month + 1] - 1) * size // DAYS_A_YEAR, size


@dataclass(frozen=True)
class Cycle:
    """A rhythm in which each slot, such as each weekday, has a level of its own."""

    name: str
    slot: Ints
    """For each period."""
    size: int
    length: float
    """In periods."""


def finest_cycle(candidates: list[Cycle], sampled: Ints, informative: Bools) -> Cycle:
    """The most detailed rhythm whose slots the `informative` samples fill twice over, in at least two turns.

    Where a slot's samples are often zeros, it takes up to eight that are not.
    """
    for cycle in candidates[:-1]:
        slot = cycle.slot[sampled]
        used = np.bincount(slot, informative) > 0
        slots, each = int(used.sum()), 8 - 6 * informative[used[slot]].mean()
        if (
            informative.sum() >= max(each * slots, slots + 10)
            and sampled[-1] - sampled[0] + 1 >= 2 * cycle.length
        ):
            return cycle
    return candidates[-1]


def cycles(clock: pd.DatetimeIndex, freq: Frequency) -> list[Cycle]:
    """The rhythms that a frequency can show, from the most detailed down to none at all."""
    return [*_cycles(clock, freq), Cycle("", np.zeros(len(clock), np.int64), 1, 1.0)]


def _cycles(clock: pd.DatetimeIndex, freq: Frequency) -> list[Cycle]:
    if freq.per_year < 13:
        return [Cycle("month of year", months(clock) % 12, 12, freq.per_year)] if freq.per_year > 1 else []
    if freq.seconds >= 7 * DAY:
        return []
    day, second = np.divmod(clock.values.astype("datetime64[s]").astype(np.int64), int(DAY))
    per_week = 7 * DAY / freq.seconds
    if not freq.is_subdaily:
        return [Cycle("day of week", day % 7, 7, per_week)]
    size = min(round(DAY / freq.seconds), _MOST_SLOTS_A_DAY)
    slot = second * size // int(DAY)
    return [
        Cycle("time of week", day % 7 * size + slot, 7 * size, per_week),
        Cycle("time of day", slot, size, per_week / 7),
    ]
