"""A group's closures, listed or learned, and what a closed period is worth."""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar._days import MONTHS, WEEKDAYS
from slackwater.calendar._grid import DAY_MICROS, MINUTE
from slackwater.calendar._periods import Periods
from slackwater.calendar._rules import CalendarRules
from slackwater.calendar.closures._cycles import Cycle, closed_in_cycle
from slackwater.calendar.closures._dates import ClosedDate, closed_dates
from slackwater.calendar.closures._listed import listed_closures
from slackwater.core import Bools, Floats, Ints

_SPECIAL_OPENINGS = 0.15
_PERSISTENT = 0.35
"""A series is a level if its squared changes over one period are below this share of those over sixteen.
The share is 1/16 for a random walk, and 1 for sales that scatter around their mean."""


@dataclass(frozen=True)
class Closures:
    is_closed: Bools
    """For every period, past and future."""
    value: float = 0.0
    """What a closed period is worth: 0, or NaN for a level such as a price."""
    dates: tuple[ClosedDate, ...] = ()
    """The recurring dates that were learned."""
    description: str = ""


def find_closures(
    periods: Periods, value: Floats, is_excluded: Bools, has_covariates: Bools, rules: CalendarRules
) -> Closures:
    """The arrays hold the known periods, which are the first of `periods`."""
    is_closed, n = np.zeros(len(periods), dtype=bool), len(value)
    if not isinstance(rules.closed, str):
        is_closed = listed_closures(rules.closed, periods, rules.holidays)
        return Closures(is_closed, _closed_value(periods, value, is_closed[:n], rules))
    is_gap = np.isnan(value)
    size = np.abs(np.where(is_gap, 0.0, value))
    active = size.nonzero()[0]
    # Samples beside a driver that is measured throughout are taken on some days, and are not sales.
    if rules.closed == "never" or len(active) in (0, n) or 2 * np.count_nonzero(is_gap & has_covariates) > n:
        return Closures(is_closed)
    counts = ~is_excluded
    counts[: active[0]] = counts[active[-1] + 1 :] = False
    words: list[str] = []
    for cycle in _cycles(periods):
        was, now = closed_in_cycle(cycle, size, counts & ~is_closed[:n])
        is_closed |= np.r_[was, now[cycle.slot[n:]]]
        words += _describe(periods, cycle, now, rules.holidays)
    dates: tuple[ClosedDate, ...] = ()
    if periods.is_within_a_day:
        dates = closed_dates(periods, size, counts & ~is_closed[:n], rules)
        for each in dates:
            is_closed |= (
                periods.touching(each.spans) & np.r_[size == 0, np.ones(len(periods) - n, dtype=bool)]
            )
        words += [f"on {each.name}" for each in dates]
    if not is_closed.any():
        return Closures(is_closed)
    listed = ", ".join(words[:6]) + (f" and {len(words) - 6} more" if len(words) > 6 else "")
    description = f'closed {listed} (calendar.closed = "never" overrules this)' if words else ""
    return Closures(is_closed, _closed_value(periods, value, is_closed[:n], rules), dates, description)


def _cycles(periods: Periods) -> list[Cycle]:
    """Shortest first. What a shorter cycle explains is no evidence for a longer one."""
    if periods.is_long:
        year = np.arange(len(periods)) // max(round(periods.freq.per_year), 1)
        return [Cycle(periods.place_in_year, year, 6, 0.0)] if periods.has_events else []
    if not periods.is_within_a_day:
        return []
    week = (periods.day + 3) // 7 - (periods.day[0] + 3) // 7
    if not periods.freq.is_subdaily:
        return [Cycle(periods.weekday, week, 6, _SPECIAL_OPENINGS)]
    step = int(periods.stop[0] - periods.start[0])
    time = periods.start % DAY_MICROS // step
    # An hour that is open on one day of the week must not pass as closed on all, with special openings.
    daily = Cycle(time, periods.day - periods.day[0], 14, 0.0)
    n_times = int(time.max()) + 1
    return [daily, Cycle(periods.weekday * n_times + time, week, 6, _SPECIAL_OPENINGS, n_times)]


def _describe(periods: Periods, cycle: Cycle, closed: Bools, country: str) -> list[str]:
    """Words for the slots that are closed from now on."""
    slots, rows = np.unique(cycle.slot, return_index=True) if closed.any() else (cycle.slot[:0],) * 2
    rows = rows[closed[slots]]
    if not len(rows):
        return []
    if periods.is_long:
        days = periods.days(country)
        return [f"in {MONTHS[month]}" for month in np.unique(days.month[days.at(periods.day[rows])])]
    if not periods.freq.is_subdaily:
        return [f"on {WEEKDAYS[weekday]}s" for weekday in periods.weekday[rows]]
    if not cycle.special_openings:
        return [f"daily {_hours(periods, rows)}"]
    weekday = periods.weekday[rows]
    return [f"on {WEEKDAYS[each]}s {_hours(periods, rows[weekday == each])}" for each in np.unique(weekday)]


def _hours(periods: Periods, rows: Ints) -> str:
    start, stop = periods.start[rows] % DAY_MICROS, periods.stop[rows] % DAY_MICROS
    opens, closes = (np.setdiff1d(*ends) // MINUTE for ends in ((stop, start), (start, stop)))
    if len(opens) and opens[0] < closes[0]:
        opens = np.roll(opens, -1)
    spans = (
        f"{a // 60:02}:{a % 60:02}-{b // 60:02}:{b % 60:02}" for a, b in zip(closes, opens, strict=False)
    )
    return " and ".join(spans) or "all day"


def _closed_value(periods: Periods, value: Floats, is_closed: Bools, rules: CalendarRules) -> float:
    """0 for a flow, such as sales. NaN for a level, such as a price, a rate or a temperature."""
    if rules.fill == "zero" or rules.aggregate in ("sum", "count"):
        return 0.0
    if 2 * np.count_nonzero(value[is_closed] == 0) > np.count_nonzero(is_closed):
        return 0.0
    rows = np.flatnonzero(~np.isnan(value) & ~is_closed)
    known = value[rows]
    if rules.aggregate in ("mean", "last"):
        return np.nan
    if len(rows) < 32:
        return 0.0
    if np.mean(known < 0) > 0.05 or (known.max() <= 1 and (known % 1).any()):
        return np.nan
    slot = _cycles(periods)[-1].slot[rows] if _cycles(periods) else np.zeros(len(rows), dtype=np.int64)
    rest = known - (np.bincount(slot, known) / np.bincount(slot).clip(min=1))[slot]
    near, far = (np.mean((rest[lag:] - rest[:-lag]) ** 2) for lag in (1, 16))
    return np.nan if near <= _PERSISTENT * far else 0.0
