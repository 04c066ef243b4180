"""Recurring events that the series itself shows, in periods of up to two weeks."""

from collections.abc import Sequence

import numpy as np

from slackwater.calendar._anchors import anchors_of, run_name
from slackwater.calendar._grid import DAY_MICROS
from slackwater.calendar._history import History
from slackwater.calendar._memo import Memo
from slackwater.calendar._ranges import Spans
from slackwater.calendar._rules import RecurringEvent
from slackwater.calendar.effects._terms import LARGE, Block, Effects, Event
from slackwater.calendar.learning._baseline import steps_of
from slackwater.calendar.learning._search import LEVEL, Search

_FEWEST_VALUES = 14
_LONGEST_HISTORY = 12 * 366
"""Events are sought in this many of the latest days. It bounds the cost, and forgets customs long past."""
_SEARCHES: Memo[tuple[RecurringEvent, ...]] = Memo(4096)


def learned_events(history: History, earlier: Sequence[Event]) -> Effects:
    """A term for each event, and in a run of days one for each day's departure from the run's mean."""
    periods, anchors = history.periods, anchors_of(history.days)
    if periods.is_long:
        return Effects()
    blocks: list[Block] = []
    events: list[Event] = []
    variance = None
    for found in recurring_events(history, earlier):
        is_holiday = found.anchor in anchors.holidays
        # A run that starts or ends on a holiday leaves that day to the holiday's own terms.
        first = found.first + (is_holiday and found.first == 0)
        last = found.last - (is_holiday and found.last == 0)
        name = run_name(found.anchor, first, last)
        if history.rules.ignores(name) or history.rules.ignores(found.anchor):
            continue
        days, offsets = anchors[found.anchor], np.arange(first, last + 1)
        each_day = (days[:, None] + offsets).ravel()
        spans = Spans.of_runs(np.unique(each_day))
        if not history.learnable[periods.overlaps(spans).period].any():
            events.append(Event(name, "learned", spans, is_unprecedented=True, borrowed=found.effect))
            continue
        events.append(Event(name, "holiday" if is_holiday else "learned", spans))
        variance = variance or max(float(np.nanvar(steps_of(periods, history.value).z)), 1e-300)
        prior = max(LARGE, found.effect**2 / variance)
        blocks.append(Block.of(name, prior, periods, [name] * len(spans), spans))
        if 1 < len(offsets) < 30:
            step = offsets[:: 1 if periods.is_within_a_day else 7]
            labels = [f"{name}, day {offset - first + 1}" for offset in step.tolist()] * len(days)
            own = Spans.of_days((days[:, None] + step).ravel())
            blocks.append(Block.of(f"{name}, day by day", 1.0, periods, labels, own))
    return Effects(tuple(blocks), tuple(events))


def recurring_events(
    history: History, earlier: Sequence[Event], level: float = LEVEL
) -> tuple[RecurringEvent, ...]:
    """The events that the known periods show, apart from the `earlier` ones."""
    periods, rules, n = history.periods, history.rules, len(history.value)
    if not (rules.learn_events or rules.holidays) or np.isnan(history.value).all():
        return ()
    is_holiday, is_declared = np.zeros((2, n), dtype=bool)
    for event in earlier:
        holds = periods.overlaps(event.spans).period
        holds = holds[holds < n]
        # Without a text covariate's level that holds for much of the time, too little would be left.
        (is_holiday if event.is_day_off else is_declared)[holds] |= len(holds) < 0.2 * n
    is_old = periods.start[:n] < periods.stop[n - 1] - _LONGEST_HISTORY * DAY_MICROS
    value, lent = np.where(is_old, np.nan, history.value), _lent(history)

    def search() -> tuple[RecurringEvent, ...]:
        if np.isnan(value).all():
            return ()
        steps = steps_of(periods, value)
        is_free, on_holiday = ~steps.holding(is_declared), steps.holding(is_holiday)
        if np.count_nonzero(is_free & ~on_holiday & ~np.isnan(steps.z)) < _FEWEST_VALUES:
            return ()
        return Search(steps, history.days, is_free, on_holiday).run(level, rules.learn_events, lent)

    given = (periods.freq, rules.holidays, rules.learn_events, level, lent)
    return _SEARCHES.get(search, given, periods.start[:n], value, is_holiday, is_declared)


def _lent(history: History) -> tuple[RecurringEvent, ...]:
    """The other groups' events are ratios, which mean nothing to a series with negative values."""
    if (history.value < 0).any():
        return ()
    known_until = np.datetime64(int(history.periods.stop[len(history.value) - 1]), "us")
    return next((each.events for each in reversed(history.rules.pooled) if each.since <= known_until), ())
