"""Numbered periods: which one a moment falls in, and what that period is called.

Moments ("stamps") are whole microseconds since 1970. Periods are numbered from a fixed origin, so that they
do not move when history is added or dropped.
"""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from slackwater.core import Ints

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
DAY_MICROS = DAY
"""For other packages, where `DAY` is in seconds."""
NO_STAMP = np.iinfo(np.int64).min

_FIRST_MONDAY = 4 * DAY
_EPOCH = np.datetime64("1970-01-01")
_MONTHS_IN = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}


@dataclass(frozen=True)
class Grid:
    """Periods of `size` units each, of which period 0 opens at unit `origin`.

    >>> grid = grid_for("QE")
    >>> grid.label(grid.period(np.array([45 * DAY]))).astype("datetime64[us]").astype("datetime64[D]")
    array(['1970-03-31'], dtype='datetime64[D]')
    """

    alias: str
    unit: Literal["tick", "weekday", "half_month", "month"]
    size: int
    origin: int = 0
    slack: int = 0
    """A stamp that is this early still belongs to the period."""
    at_end: bool = False
    """Whether a period is called by its last day."""
    on_weekday: bool = False
    """Whether that name moves inwards off a weekend."""

    @property
    def is_subdaily(self) -> bool:
        return self.unit == "tick" and self.size % DAY != 0

    def period(self, stamps: Ints) -> Ints:
        return (self._units(stamps + self.slack) - self.origin) // self.size

    def opening(self, periods: Ints) -> Ints:
        """The earliest stamp of each period."""
        return self._start(periods * self.size + self.origin) - self.slack

    def label(self, periods: Ints) -> Ints:
        """The stamp under which each period is published."""
        units = periods * self.size + self.origin
        stamps = self._start(units + self.size) - DAY if self.at_end else self._start(units)
        if self.on_weekday:
            days = np.busday_offset(_dates(stamps), 0, roll="backward" if self.at_end else "forward")
            return days.astype(np.int64) * DAY
        return stamps

    def _units(self, stamps: Ints) -> Ints:
        if self.unit == "tick":
            return stamps
        dates = _dates(stamps)
        if self.unit == "weekday":
            # A weekend counts with the Friday before it.
            days = dates.astype(np.int64) + 3
            return days // 7 * 5 + np.minimum(days % 7, 4) - 3
        months = dates.astype("datetime64[M]")
        if self.unit == "month":
            return months.astype(np.int64)
        return 2 * months.astype(np.int64) + ((dates - months).astype(np.int64) >= 14 + self.at_end)

    def _start(self, units: Ints) -> Ints:
        if self.unit == "tick":
            return units
        if self.unit == "weekday":
            return np.busday_offset(_EPOCH, units).astype(np.int64) * DAY
        months, half = (units, 0) if self.unit == "month" else np.divmod(units, 2)
        first = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        return (first + half * (14 + self.at_end)) * DAY


def _dates(stamps: Ints) -> np.ndarray:
    return (stamps // DAY).astype("datetime64[D]")


@cache
def grid_for(alias: str) -> Grid:
    """The periods of a pandas frequency. A week ends on the day that names it, as in `resample`.

    Raises ValueError for a frequency that is not from minutes to years.
    """
    offset = to_offset(alias)
    kind, n, alias = type(offset).__name__, offset.n, offset.freqstr
    at_end = kind.endswith("End")
    if n < 1 or kind.startswith(("Custom", "FY")):
        raise ValueError(alias)
    if kind == "Day":
        return Grid(alias, "tick", n * DAY)
    if isinstance(offset, offsets.Tick) and offset.nanos % (1000 * MINUTE) == 0:
        size = offset.nanos // 1000
        return Grid(alias, "tick", size) if size % DAY else grid_for(f"{size // DAY}D")
    if kind == "Week":
        return Grid(alias, "tick", n * WEEK, _FIRST_MONDAY + offset.weekday * DAY, slack=n * WEEK - DAY)
    if kind == "BusinessDay":
        return Grid(alias, "weekday", n)
    if kind.startswith("SemiMonth") and offset.day_of_month == 15:
        return Grid(alias, "half_month", n, at_end=at_end)
    span = kind.removeprefix("Business").removeprefix("B").removesuffix("Begin").removesuffix("End")
    if span not in _MONTHS_IN:
        raise ValueError(alias)
    named = getattr(offset, "startingMonth", None) or getattr(offset, "month", 12 if at_end else 1)
    origin = (named - 1 + at_end) % _MONTHS_IN[span]
    return Grid(alias, "month", n * _MONTHS_IN[span], origin, at_end=at_end, on_weekday=kind[0] == "B")
