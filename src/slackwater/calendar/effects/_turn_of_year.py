"""The ten days from 24 December, in which much stops whatever the country's list of holidays says."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from slackwater.calendar._days import MONTHS, Days
from slackwater.calendar._history import History
from slackwater.calendar._periods import Periods
from slackwater.calendar._ranges import Spans
from slackwater.calendar.effects._terms import MODERATE, SMALL, Block, Effects, Event

_NAME = "the turn of the year"


def turn_of_year(history: History, earlier: Sequence[Event]) -> Effects:
    """For daily series with a year of history: a term that these days share, and one for each."""
    periods = history.periods
    if periods.freq.is_subdaily or not periods.is_within_a_day or history.rules.ignores(_NAME):
        return Effects()
    return _effects(periods, history.days) if len(history.value) >= periods.freq.per_year else Effects()


@lru_cache(maxsize=8)
def _effects(periods: Periods, days: Days) -> Effects:
    within = ((days.month == 11) & (days.day_of_month >= 24)) | ((days.month == 0) & (days.day_of_month <= 2))
    ordinary = within & ~days.is_holiday
    shared = np.where(days.is_weekend[ordinary], f"{_NAME}, at a weekend", _NAME).tolist()
    dates = zip(days.day_of_month[within].tolist(), days.month[within].tolist(), strict=True)
    each = [f"{_NAME}, {day} {MONTHS[month]}" for day, month in dates]
    spans = Spans.of_days(days.number[within])
    blocks = (
        Block.of(_NAME, MODERATE, periods, shared, Spans.of_days(days.number[ordinary])),
        Block.of(f"days at {_NAME}", SMALL, periods, each, spans),
    )
    return Effects(blocks, is_near=periods.touching(spans))
