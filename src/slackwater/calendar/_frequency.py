"""The spacing of a series."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Literal

import pandas as pd
from pandas.tseries.frequencies import to_offset

from slackwater.calendar._grid import DAY_MICROS, SECOND, grid_for

DAY = 86_400.0
YEAR = 365.25 * DAY

WeekLabel = Literal["auto", "start", "end"]


@dataclass(frozen=True)
class Frequency:
    """A pandas frequency, and what follows from it.

    >>> Frequency("h").seasons
    (24.0, 168.0, 8766.0)
    """

    alias: str
    week_label: WeekLabel = "auto"
    """Which day of a week names it. auto: a Monday starts its week, and any other day ends it."""

    @property
    def seconds(self) -> float:
        """The mean length of a period. A business day counts as 7/5 of a day."""
        return _mean_seconds(self.alias)

    @property
    def is_subdaily(self) -> bool:
        return self.seconds < DAY

    @property
    def per_year(self) -> float:
        return YEAR / self.seconds

    @property
    def seasons(self) -> tuple[float, ...]:
        """The day, the week and the year in periods, where they hold at least two. Shortest first."""
        lengths = (round(span / self.seconds, 4) for span in (DAY, 7 * DAY, YEAR))
        return tuple(length for length in lengths if length >= 2)

    def after(self, ts: pd.Timestamp, n: int) -> pd.DatetimeIndex:
        """The `n` periods that follow the period `ts`."""
        return _after(self.alias, ts, n).copy()

    def bounds(self, clock: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
        """The local time at which each of these periods starts, and the first one that it does not cover.

        >>> start, stop = Frequency("W-SUN").bounds(pd.DatetimeIndex(["2024-03-31"]))
        >>> f"{start[0]:%a %d %b} up to {stop[0]:%a %d %b}"
        'Mon 25 Mar up to Mon 01 Apr'
        """
        start, length = clock.as_unit("us").asi8, round(self.seconds * SECOND)
        if self.is_subdaily:
            stop = start + length
        elif (grid := grid_for(self.alias)).unit == "tick":
            start = start // DAY_MICROS * DAY_MICROS - self._ends_on_label * (length - DAY_MICROS)
            stop = start + length
        else:
            single = replace(grid, size=1, origin=0)
            first = single.period(start) - grid.at_end * (grid.size - 1)
            start, stop = single.opening(first), single.opening(first + grid.size)
            if grid.unit == "weekday":
                stop = single.opening(first + grid.size - 1) + DAY_MICROS
        return pd.DatetimeIndex(start.view("datetime64[us]")), pd.DatetimeIndex(stop.view("datetime64[us]"))

    @property
    def _ends_on_label(self) -> bool:
        if "W" not in self.alias.partition("-")[0]:
            return False
        return self.week_label == "end" or (self.week_label == "auto" and not self.alias.endswith("MON"))


@lru_cache(maxsize=64)
def _after(alias: str, ts: pd.Timestamp, n: int) -> pd.DatetimeIndex:
    """Remembered because pandas steps through months one by one, and most groups end on the same period."""
    return pd.date_range(ts, periods=n + 1, freq=alias, unit="us")[1:]


@cache
def _mean_seconds(alias: str) -> float:
    offset = to_offset(alias)
    nominal = {
        "BusinessDay": DAY * 7 / 5,
        "Day": DAY,
        "Week": 7 * DAY,
        "SemiMonth": YEAR / 24,
        "Month": YEAR / 12,
        "Quarter": YEAR / 4,
        "HalfYear": YEAR / 2,
        "Year": YEAR,
    }
    for word, seconds in nominal.items():
        if word in type(offset).__name__:
            return offset.n * seconds
    return offset.nanos / 1e9
