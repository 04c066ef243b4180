"""Public holidays, and the days around them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from slackwater.calendar._anchors import days_from
from slackwater.calendar._days import Days
from slackwater.calendar._grid import DAY_MICROS, HOUR
from slackwater.calendar._history import History
from slackwater.calendar._periods import Periods
from slackwater.calendar._ranges import Spans
from slackwater.calendar.effects._terms import LARGE, MODERATE, SMALL, Block, Effects, Event
from slackwater.core import Ints


def public_holidays(history: History, earlier: Sequence[Event]) -> Effects:
    """A term that all holidays share, one for each holiday, and terms for the days around each."""
    rules = history.rules
    if not rules.holidays or not history.periods.has_events:
        return Effects()
    return _holiday_effects(history.periods, history.days, rules.ignored, history.holiday_window)


@lru_cache(maxsize=8)
def _holiday_effects(periods: Periods, days: Days, ignored: tuple[str, ...], window: int) -> Effects:
    # Of two holidays on one day, the first that is not in lieu names it.
    ranked = sorted(days.holidays, key=lambda holiday: holiday.is_in_lieu)[::-1]
    by_day = {holiday.day: holiday.name for holiday in ranked if holiday.name.casefold() not in ignored}
    day = np.array(sorted(by_day), dtype=np.int64)
    name = np.array([by_day[number] for number in day.tolist()], dtype=object)
    if periods.is_long:
        moves = _changes_month(days, day, name)
        day, name = day[moves], name[moves]
    events = tuple(
        Event(each, "holiday", Spans.of_runs(day[name == each]), is_day_off=True)
        for each in dict.fromkeys(name)
    )
    if periods.is_long:
        return Effects(
            (Block.of("moving holidays", SMALL, periods, name.tolist(), Spans.of_days(day)),), events
        )
    if not periods.is_within_a_day:
        return Effects(_weekly_blocks(periods, days, day, name), events)
    window = min(window, 1) if periods.freq.is_subdaily else window
    beside = np.setdiff1d(np.r_[day - 1, day + 1], day)
    is_near = periods.touching(Spans.of_days(beside)) if window else False
    return Effects(_daily_blocks(periods, days, day, name, window), events, is_near)


def _daily_blocks(
    periods: Periods, days: Days, day: Ints, name: np.ndarray, window: int
) -> tuple[Block, ...]:
    """A day that would have been off anyway has terms of its own."""

    def is_weekend(numbers: Ints) -> np.ndarray:
        return days.is_weekend[days.at(numbers).clip(0, len(days.number) - 1)]

    def block(title: str, prior: float, labels: np.ndarray | str, numbers: Ints) -> Block:
        suffix = np.where(is_weekend(numbers), ", at a weekend", "").astype(object)
        return Block.of(title, prior, periods, (labels + suffix).tolist(), Spans.of_days(numbers))

    blocks = [block("all holidays", LARGE, "a holiday", day), block("each holiday", MODERATE, name, day)]
    if window:
        # A day belongs to the nearest holiday.
        offsets = sorted((offset for offset in range(-window, window + 1) if offset), key=abs)
        near = np.concatenate([day + offset for offset in offsets])
        labels = np.concatenate([days_from(offset) + " " + name for offset in offsets])
        first = np.unique(near, return_index=True)[1]
        first = first[~np.isin(near[first], day)]
        blocks.append(block("days around holidays", SMALL, labels[first], near[first]))
        bridges = np.r_[(day + 1)[is_weekend(day + 2)], (day - 1)[is_weekend(day - 2)]]
        bridges = np.setdiff1d(bridges[~is_weekend(bridges)], day)
        blocks.append(block("bridge days", SMALL, "a day between a holiday and the weekend", bridges))
    if periods.freq.is_subdaily:
        step = max(HOUR, int(periods.stop[0] - periods.start[0]))
        start = (day[~is_weekend(day), None] * DAY_MICROS + np.arange(0, DAY_MICROS, step)).ravel()
        hours = [f"{hour:02}:00 on a holiday" for hour in (start % DAY_MICROS // HOUR).tolist()]
        blocks.append(Block.of("hours of holidays", MODERATE, periods, hours, Spans(start, start + step)))
    return tuple(blocks)


def _weekly_blocks(periods: Periods, days: Days, day: Ints, name: np.ndarray) -> tuple[Block, ...]:
    """The weeks on either side have terms too, which also serve where the weeks' labels were misread.

    A holiday at a weekend takes no working day from its week, so it has terms of its own.
    """
    is_weekend = days.is_weekend[days.at(day).clip(0, len(days.number) - 1)]
    suffix = np.where(is_weekend, ", at a weekend", "").astype(object)
    name = name + suffix
    length = int(periods.day[1] - periods.day[0]) if len(periods) > 1 else 7
    sides = Spans.of_days(np.r_[day - length, day + length])
    labels = [f"the period {side} {each}" for side in ("before", "after") for each in name]
    return (
        Block.of("all holidays", SMALL, periods, ("a holiday" + suffix).tolist(), Spans.of_days(day)),
        Block.of("each holiday", MODERATE, periods, name.tolist(), Spans.of_days(day)),
        Block.of("periods around holidays", SMALL, periods, labels, sides),
    )


def _changes_month(days: Days, day: Ints, name: np.ndarray) -> np.ndarray:
    """The days of holidays whose own date moves between months. The others are part of the yearly season."""
    months: dict[str, set[int]] = {}
    for holiday in days.holidays:
        if not holiday.is_in_lieu:
            months.setdefault(holiday.name, set()).add(int(days.month[holiday.day - days.number[0]]))
    return np.array([len(months.get(each, ())) > 1 for each in name], dtype=bool)
