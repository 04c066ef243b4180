"""The spacing of a series."""

from dataclasses import dataclass
from functools import cache

import pandas as pd
from pandas.tseries.frequencies import to_offset

DAY = 86_400.0
YEAR = 365.25 * DAY


@dataclass(frozen=True)
class Frequency:
    """A pandas frequency, and what follows from it.

    >>> Frequency("h").seasons
    (24.0, 168.0, 8766.0)
    """

    alias: str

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
        return pd.date_range(ts, periods=n + 1, freq=self.alias, unit="us")[1:]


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
