"""Recurring events that the series itself shows, in periods of up to two weeks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from slackwater.calendar._anchors import anchors_of, run_name
from slackwater.calendar._days import Days
from slackwater.calendar._grid import DAY_MICROS
from slackwater.calendar._history import History
from slackwater.calendar._memo import Memo, key_of, shared_by_groups
from slackwater.calendar._periods import Periods
from slackwater.calendar._ranges import Spans
from slackwater.calendar._rules import EventSearch, RecurringEvent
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
    variance, learnable = None, history.learnable
    search = search_events(history, earlier)
    for found in search.events:
        is_holiday = found.anchor in anchors.holidays
        # A run that starts or ends on a holiday leaves that day to the holiday's own terms.
        first = found.first + (is_holiday and found.first == 0)
        last = found.last - (is_holiday and found.last == 0)
        name, spans, (whole, *by_day) = _run_terms(periods, anchors.days, found.anchor, first, last)
        if history.rules.ignores(name) or history.rules.ignores(found.anchor):
            continue
        if not learnable[periods.overlaps(spans).period].any():
            events.append(Event(name, "learned", spans, is_unprecedented=True, borrowed=found.effect))
            continue
        events.append(Event(name, "holiday" if is_holiday else "learned", spans))
        if variance is None:
            z = steps_of(periods, history.value).z
            variance = max(float(z[~np.isnan(z)].var()), 1e-300)
        prior = found.effect**2 / variance
        blocks += [replace(whole, prior=prior) if prior > whole.prior else whole, *by_day]
    return Effects(tuple(blocks), tuple(events), search=search)


@shared_by_groups(32)
def _run_terms(
    periods: Periods, calendar: Days, anchor: str, first: int, last: int
) -> tuple[str, Spans, tuple[Block, ...]]:
    """A run's name, its occurrences, and its blocks: for the whole run, and perhaps for each of its days."""
    name, days, offsets = (
        run_name(anchor, first, last),
        anchors_of(calendar)[anchor],
        np.arange(first, last + 1),
    )
    spans = Spans.of_runs(np.unique(days[:, None] + offsets))
    whole = Block.of(name, LARGE, periods, [name] * len(spans), spans)
    if not 1 < len(offsets) < 30:
        return name, spans, (whole,)
    step = offsets[:: 1 if periods.is_within_a_day else 7]
    labels = [f"{name}, day {offset - first + 1}" for offset in step.tolist()] * len(days)
    own = Spans.of_days((days[:, None] + step).ravel())
    return name, spans, (whole, Block.of(f"{name}, day by day", 1.0, periods, labels, own))


def search_events(history: History, earlier: Sequence[Event], level: float = LEVEL) -> EventSearch:
    """The events that the known periods show, apart from the `earlier` ones."""
    periods, rules, n = history.periods, history.rules, len(history.value)
    if not (rules.learn_events or rules.holidays) or np.isnan(history.value).all():
        return EventSearch("", (), ())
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
    key = key_of(given, periods.start[:n], value, is_holiday, is_declared)
    if history.recurring is not None:
        return EventSearch(key, history.recurring, lent)
    if rules.search and rules.search.key == key:
        return rules.search
    return EventSearch(key, _SEARCHES.get(key, search), lent)


def _lent(history: History) -> tuple[RecurringEvent, ...]:
    """The other groups' events are ratios, which mean nothing to a series with negative values."""
    if (history.value < 0).any():
        return ()
    known_until = pd.Timestamp(int(history.periods.stop[len(history.value) - 1]), unit="us")
    return next((each.events for each in reversed(history.rules.pooled) if each.since <= known_until), ())
