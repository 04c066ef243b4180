"""Public holidays and weekends by country, from the `holidays` package."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slackwater.core import Bools

_EPOCH = date(1970, 1, 1).toordinal()
_REMARK = re.compile(r" \((?:observed|estimated|substituted)[^)]*\)")
_IN_LIEU = re.compile(r"\((?:observed|substituted)")


@dataclass(frozen=True)
class Holiday:
    day: int
    """Days since 1970."""
    name: str
    """The same in every year, and for a day that is given in lieu."""
    is_in_lieu: bool


@dataclass(frozen=True)
class CountryYear:
    holidays: tuple[Holiday, ...]
    is_weekend: Bools
    """For each day of the year."""


@cache
def country_year(code: str, year: int) -> CountryYear:
    """One year of a country ("US") or a subdivision ("US-DC"). With "", Saturday and Sunday are off."""
    first, stop = date(year, 1, 1).toordinal(), date(year, 12, 31).toordinal() + 1
    if not code:
        return CountryYear((), (np.arange(first, stop) - 1) % 7 >= 5)
    import holidays

    country, _, subdivision = code.partition("-")
    # A fixed language keeps the names the same whatever the machine's locale.
    found = holidays.country_holidays(country, subdiv=subdivision or None, years=year, language="en_US")
    named = tuple(
        Holiday(day.toordinal() - _EPOCH, _REMARK.sub("", name), bool(_IN_LIEU.search(name)))
        for day in sorted(found)
        if day.year == year
        for name in found.get_list(day)
    )
    days = map(date.fromordinal, range(first, stop))
    weekend = [found.is_weekend(day) and day not in found.weekend_workdays for day in days]
    return CountryYear(named, np.array(weekend))


def holiday_names(code: str, clock: pd.DatetimeIndex) -> NDArray[np.object_]:
    """The name of the holiday on the date of each local time in `clock`, or "" on an ordinary day."""
    if not len(clock):
        return np.empty(0, dtype=object)
    years = range(clock.min().year, clock.max().year + 1)
    names = {holiday.day: holiday.name for year in years for holiday in country_year(code, year).holidays}
    days, place = np.unique(clock.to_numpy().astype("datetime64[D]").astype(np.int64), return_inverse=True)
    return np.array([names.get(day, "") for day in days.tolist()], dtype=object)[place]
