"""The facts of the calendar for each day of some whole years."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from slackwater.calendar._holidays import Holiday, country_year
from slackwater.core import Bools, Ints

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def weekday_of(days: Ints) -> Ints:
    """Monday is 0. Days are counted since 1970, here and in all of this package."""
    return (days + 3) % 7


@dataclass(frozen=True)
class Days:
    """Each array has an entry for each day of `years`."""

    country: str
    years: range

    @cached_property
    def number(self) -> Ints:
        ends = (np.array([self.years.start, self.years.stop]) - 1970).astype("datetime64[Y]")
        return np.arange(*ends.astype("datetime64[D]").astype(np.int64))

    def at(self, days: Ints) -> Ints:
        """The index of each of these days."""
        return days - self.number[0]

    @cached_property
    def weekday(self) -> Ints:
        return weekday_of(self.number)

    @cached_property
    def months_since_1970(self) -> Ints:
        return self.number.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)

    @cached_property
    def month(self) -> Ints:
        """January is 0."""
        return self.months_since_1970 % 12

    @cached_property
    def day_of_month(self) -> Ints:
        """The first is 1."""
        return self.number - self._first_of(self.months_since_1970) + 1

    @cached_property
    def days_left(self) -> Ints:
        """In the month: 0 on its last day."""
        return self._first_of(self.months_since_1970 + 1) - self.number - 1

    @cached_property
    def holidays(self) -> tuple[Holiday, ...]:
        return tuple(holiday for year in self.years for holiday in country_year(self.country, year).holidays)

    @cached_property
    def is_holiday(self) -> Bools:
        return np.isin(self.number, [holiday.day for holiday in self.holidays])

    @cached_property
    def is_weekend(self) -> Bools:
        return np.concatenate([country_year(self.country, year).is_weekend for year in self.years])

    @cached_property
    def is_working(self) -> Bools:
        return ~self.is_weekend & ~self.is_holiday

    @staticmethod
    def _first_of(months: Ints) -> Ints:
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def days_around(country: str, first: int, last: int) -> Days:
    """The days from at least a year before the day `first` to at least two years after the day `last`."""
    years = np.array([first, last]).astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970
    # Rounding lets most groups of a run share one object.
    start, stop = (int(years[0]) - 1) // 4 * 4, (int(years[1]) + 2) // 4 * 4 + 4
    return _days(country, max(start, 1), min(stop, 10_000))


@lru_cache(maxsize=32)
def _days(country: str, start: int, stop: int) -> Days:
    return Days(country, range(start, stop))
