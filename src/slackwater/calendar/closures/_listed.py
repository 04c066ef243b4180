"""Closures that the user lists in `calendar.closed`."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from slackwater.calendar._days import WEEKDAYS
from slackwater.calendar._grid import DAY_MICROS, MINUTE
from slackwater.calendar._periods import Periods
from slackwater.calendar._ranges import date_range, spans_of
from slackwater.core import Bools, Ints

_HOURS = re.compile(r"(?:^|\s)(\d\d?):(\d\d)\s*[-–]\s*(\d\d?):(\d\d)$")
_YEARLY = re.compile(r"(\d\d?)-(\d\d?)(?:\s*\.\.\s*(\d\d?)-(\d\d?))?")
_WHOLE_DAY = (0, 24 * 60)


@dataclass(frozen=True)
class ListedClosure:
    """Some hours of some days. A range whose end comes before its start wraps around."""

    minutes: tuple[int, int] = _WHOLE_DAY
    """Of the day: from the first up to, and not including, the second."""
    weekdays: tuple[int, int] | None = None
    yearly: tuple[int, int] | None = None
    """The first and the last date, each as 100 * month + day."""
    once: str = ""
    """A date or a range of dates, with their years."""
    is_for_holidays: bool = False


def read_closure(entry: str) -> ListedClosure:
    """Read an entry of `calendar.closed`, or raise ValueError.

    >>> closure = read_closure("Mon-Sat 18:00-07:00")
    >>> closure.weekdays, closure.minutes
    ((0, 5), (1080, 420))
    """
    days, minutes = entry.strip().lower(), _WHOLE_DAY
    try:
        if hours := _HOURS.search(days):
            days, minutes = (
                days[: hours.start()].strip(),
                (_minute(*hours.group(1, 2)), _minute(*hours.group(3, 4))),
            )
            if not days:
                return ListedClosure(minutes)
        if days == "holidays":
            return ListedClosure(minutes, is_for_holidays=True)
        if yearly := _YEARLY.fullmatch(days):
            first, last = yearly.group(1, 2), yearly.group(3, 4) if yearly[3] else yearly.group(1, 2)
            return ListedClosure(minutes, yearly=(_month_day(*first), _month_day(*last)))
        if days[:1].isdigit():
            date_range(days)
            return ListedClosure(minutes, once=days)
        start, _, end = days.replace("–", "-").partition("-")
        return ListedClosure(minutes, weekdays=(_weekday(start), _weekday(end or start)))
    except ValueError:
        raise ValueError(
            f'"{entry}" is no closure. Write "auto", "never", or a list of entries such as "Sun", '
            '"Mon-Sat 18:00-07:00", "12-25" (month and day), "08-01..08-21", "2024-05-06" or "holidays".'
        ) from None


def listed_closures(entries: tuple[str, ...], periods: Periods, country: str) -> Bools:
    """The periods that are closed from their start to their end."""
    days = periods.days(country)
    closures = [read_closure(entry) for entry in entries]
    edges = np.unique([0, *(minute % _WHOLE_DAY[1] for closure in closures for minute in closure.minutes)])
    # Each day is cut at every time that an entry names, so that each piece is closed or open as a whole.
    is_closed = np.zeros((len(days.number), len(edges)), dtype=bool)
    for closure in closures:
        on = days.is_holiday.copy() if closure.is_for_holidays else np.ones(len(days.number), dtype=bool)
        if closure.weekdays:
            on &= _between(days.weekday, *closure.weekdays)
        if closure.yearly:
            on &= _between(100 * (days.month + 1) + days.day_of_month, *closure.yearly)
        if closure.once:
            span = spans_of([closure.once])
            on &= _between(days.number * DAY_MICROS, span.start[0], span.stop[0] - 1)
        is_closed |= on[:, None] & _between(edges, closure.minutes[0], closure.minutes[1] - 1)
    piece = (days.number[:, None] * DAY_MICROS + edges * MINUTE).ravel()
    open_so_far = np.r_[0, np.cumsum(~is_closed.ravel())]
    first, stop = piece.searchsorted(periods.start, side="right") - 1, piece.searchsorted(periods.stop)
    return open_so_far[first] == open_so_far[stop]


def _between(values: Ints, first: int, last: int) -> Bools:
    return (values >= first) & (values <= last) if first <= last else (values >= first) | (values <= last)


def _minute(hour: str, minute: str) -> int:
    if int(minute) > 59 or 60 * int(hour) + int(minute) > _WHOLE_DAY[1]:
        raise ValueError(hour)
    return 60 * int(hour) + int(minute)


def _month_day(month: str, day: str) -> int:
    date(2000, int(month), int(day))
    return 100 * int(month) + int(day)


def _weekday(name: str) -> int:
    name = name.strip()
    return [len(name) >= 2 and day.lower().startswith(name) for day in WEEKDAYS].index(True)
