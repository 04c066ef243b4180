"""Dates that recur by some rule of the calendar. Learned events and closed dates are sought among them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property, lru_cache

import numpy as np
from dateutil import easter

from slackwater.calendar._days import MONTHS, WEEKDAYS, Days
from slackwater.calendar._holidays import country_year
from slackwater.core import Bools, Ints

EASTER, ORTHODOX_EASTER = "Easter", "Orthodox Easter"
LUNAR_NEW_YEAR, EID = "the lunar new year", "Eid al-Fitr"
RAMADAN, RAMADAN_DAYS = "Ramadan", 30
BLACK_FRIDAY, CYBER_MONDAY = "Black Friday", "Cyber Monday"
_NTH = ("first", "second", "third", "fourth")
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Anchors:
    """Each mapping gives, by name, the days on which an anchor falls. The simpler rules come first."""

    days: Days

    @cached_property
    def monthly(self) -> dict[str, Ints]:
        days = self.days
        anchors = {"month end": self._on(days.days_left == 0)}
        anchors |= {f"the {_ordinal(n)} of the month": self._on(days.day_of_month == n) for n in range(1, 31)}
        anchors["the last working day of the month"] = self._working(anchors["month end"], -1)
        anchors["the first working day of the month"] = self._working(anchors["the 1st of the month"], 1)
        for n in range(1, 29):
            name = f"the {_ordinal(n)} of the month"
            anchors[f"{name}, or the working day before"] = self._working(anchors[name], -1)
            if n > 1:
                anchors[f"{name}, or the working day after"] = self._working(anchors[name], 1)
        anchors |= {f"{name} of the month": self._on(holds) for name, holds in self._nth_weekdays()}
        anchors["quarter end"] = self._on((days.days_left == 0) & (days.month % 3 == 2))
        anchors["the last working day of the quarter"] = self._working(anchors["quarter end"], -1)
        anchors["the first day of the quarter"] = self._on((days.day_of_month == 1) & (days.month % 3 == 0))
        return anchors

    @cached_property
    def yearly(self) -> dict[str, Ints]:
        """Every date of the year, and each nth or last weekday of each month."""
        days = self.days
        code = 32 * days.month + days.day_of_month
        order = np.argsort(code, kind="stable")
        codes, first = np.unique(code[order], return_index=True)
        names = [f"{each % 32} {MONTHS[each // 32]}" for each in codes.tolist()]
        anchors = dict(zip(names, np.split(days.number[order], first[1:]), strict=True))
        for name, holds in self._nth_weekdays():
            by_month = self._on(holds).reshape(-1, 12)
            anchors |= {f"{name} of {month}": by_month[:, place] for place, month in enumerate(MONTHS)}
        thanksgiving = anchors["the fourth Thursday of November"]
        return anchors | {BLACK_FRIDAY: thanksgiving + 1, CYBER_MONDAY: thanksgiving + 4}

    @cached_property
    def moving(self) -> dict[str, Ints]:
        """The feasts that follow the moon, and the first of the 30 days of Ramadan."""
        feasts = [_feasts(year) for year in self.days.years]
        names = (EASTER, ORTHODOX_EASTER, LUNAR_NEW_YEAR, EID)
        anchors = {name: np.array([day for each in feasts for day in each[name]], np.int64) for name in names}
        return anchors | {RAMADAN: anchors[EID] - RAMADAN_DAYS}

    @cached_property
    def holidays(self) -> dict[str, Ints]:
        """The first day of each of the country's holidays, each time that it comes."""
        found: dict[str, list[int]] = {}
        for holiday in self.days.holidays:
            earlier = found.get(holiday.name)
            if not holiday.is_in_lieu and (not earlier or holiday.day - earlier[-1] > 20):
                found.setdefault(holiday.name, []).append(holiday.day)
        return {name: np.array(days, dtype=np.int64) for name, days in found.items()}

    def __getitem__(self, name: str) -> Ints:
        # The moving feasts come last, since their dates take the longest to work out.
        families = (getattr(self, family) for family in ("holidays", "monthly", "yearly", "moving"))
        return next((family[name] for family in families if name in family), np.empty(0, dtype=np.int64))

    def _on(self, holds: Bools) -> Ints:
        return self.days.number[holds]

    def _working(self, days: Ints, direction: int) -> Ints:
        """Each day, or the nearest working day before it (-1) or after it (1)."""
        working = self._on(self.days.is_working)
        place = working.searchsorted(days, side="right") - 1 if direction < 0 else working.searchsorted(days)
        return working[place.clip(0, len(working) - 1)]

    def _nth_weekdays(self) -> Iterator[tuple[str, Bools]]:
        days = self.days
        weeks = {"last": days.days_left < 7} | {
            nth: (days.day_of_month - 1) // 7 == n for n, nth in enumerate(_NTH)
        }
        for nth, in_week in weeks.items():
            for number, weekday in enumerate(WEEKDAYS):
                yield f"the {nth} {weekday}", in_week & (days.weekday == number)


@lru_cache(maxsize=32)
def anchors_of(days: Days) -> Anchors:
    return Anchors(days)


@cache
def _feasts(year: int) -> dict[str, list[int]]:
    """The lunar dates are those of Singapore's and Jordan's public holidays, which go back to 1901."""
    methods = {EASTER: easter.EASTER_WESTERN, ORTHODOX_EASTER: easter.EASTER_ORTHODOX}
    is_defined = 1583 <= year <= 4099
    feasts = {
        name: [easter.easter(year, how).toordinal() - _EPOCH] * is_defined for name, how in methods.items()
    }
    feasts[LUNAR_NEW_YEAR] = [
        h.day for h in country_year("SG", year).holidays if "Chinese New Year" in h.name
    ][:1]
    return feasts | {EID: [h.day for h in country_year("JO", year).holidays if h.name == "Eid al-Fitr"]}


def _ordinal(n: int) -> str:
    return f"{n}{'th' if 10 < n < 14 else {1: 'st', 2: 'nd', 3: 'rd'}.get(n % 10, 'th')}"


def days_from(offset: int) -> str:
    """Words for a day that lies `offset` days from another.

    >>> days_from(-1), days_from(3)
    ('the day before', '3 days after')
    """
    return f"{'the day' if abs(offset) == 1 else f'{abs(offset)} days'} {'before' if offset < 0 else 'after'}"


def run_name(anchor: str, first: int, last: int) -> str:
    """Words for the days from `first` to `last` days after an anchor.

    >>> run_name("Easter", -1, -1), run_name("14 February", -2, 0), run_name("Easter", -48, -46)
    ('the day before Easter', '12 February to 14 February', '46 to 48 days before Easter')
    """
    day, _, month = anchor.partition(" ")
    if day.isdigit() and month in MONTHS:
        dates = (
            date(2000, MONTHS.index(month) + 1, int(day)) + timedelta(offset) for offset in (first, last)
        )
        return " to ".join(dict.fromkeys(f"{each.day} {MONTHS[each.month - 1]}" for each in dates))
    if (nth := re.fullmatch(r"the (\d+).. of the month", anchor)) and first < last:
        start, end = int(nth[1]) + first, int(nth[1]) + last
        if start >= 1 and end <= 28:
            return f"the {_ordinal(start)} to {_ordinal(end)} of the month"
    if first == last == 0 or (anchor, first, last) == (RAMADAN, 0, RAMADAN_DAYS - 1):
        return anchor
    if first == last:
        return f"{days_from(first)} {anchor}"
    if first * last > 0:
        near, far = sorted((abs(first), abs(last)))
        return f"{near} to {far} days {'before' if first < 0 else 'after'} {anchor}"
    return f"the {last - first + 1} days {'from' if not first else 'around' if last else 'up to'} {anchor}"
