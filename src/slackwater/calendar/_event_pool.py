"""Events that a run's groups share, which each alone may be too noisy or too young to show.

They are learned from the average of the groups, anew at the start of each quarter and from the periods before
it alone. A group reads the latest set that its known periods allow, so that nothing looks ahead.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from slackwater.calendar._frequency import DAY, Frequency
from slackwater.calendar._history import History
from slackwater.calendar._periods import periods_of
from slackwater.calendar._rules import CalendarRules, PooledEvents
from slackwater.calendar._series import GroupSeries
from slackwater.calendar.closures._finding import Closures
from slackwater.calendar.effects._holidays import public_holidays
from slackwater.calendar.effects._learned import search_events
from slackwater.calendar.learning._search import LEVEL
from slackwater.core import Floats, Ints

_FEWEST_GROUPS = 2
_POOLED_LEVEL = LEVEL / 2
"""A false event of the average would reach many groups at once, so it is tested more strictly."""
_DELAY = pd.Timedelta(days=35)
"""A quarter's set is used only from this much later. The pool has been remade by then (`run.refit_days`), so
running night by night gives the same events as running once."""
_WINDOW = 29
_LARGEST_RATIO = 10.0
"""No group moves the average by more than a value of this many times its level, or this small a part."""


@dataclass(frozen=True)
class Contribution:
    """One group's log ratios to the median of its own recent values, by day or by week."""

    freq: Frequency
    """Of the group."""
    day: Ints
    ratio: Floats


def contribution(series: GroupSeries) -> Contribution | None:
    """Each ratio depends on no later value. None for months, which have too few candidates to need help."""
    periods = series.periods()
    if periods.is_long:
        return None
    is_used = series.observed & ~series.is_excluded & ~np.logical_or.accumulate(series.value < 0)
    for event in series.rules.declared:
        is_used &= (periods.stop <= event.start.value // 1000) | (periods.start >= event.stop.value // 1000)
    day, place = np.unique(periods.day[is_used], return_inverse=True)
    mean = np.bincount(place, series.value[is_used], len(day)) / np.bincount(place, minlength=len(day))
    day, mean = day[mean > 0], mean[mean > 0]
    if len(day) <= _WINDOW:
        return None
    z = np.log(mean)
    ratio = (z - median_filter(z, _WINDOW, origin=_WINDOW // 2))[_WINDOW:]
    limit = np.log(_LARGEST_RATIO)
    return Contribution(series.freq, day[_WINDOW:], ratio.clip(-limit, limit))


def pool_events(
    contributions: Iterable[Contribution | None], rules: CalendarRules
) -> tuple[PooledEvents, ...]:
    """For each frequency, the sets of events in order of time. Each differs from the one before."""
    by_freq: dict[Frequency, list[Contribution]] = {}
    for each in contributions:
        if each is not None:
            by_freq.setdefault(each.freq, []).append(each)
    return tuple(found for freq, parts in by_freq.items() for found in _through_time(freq, parts, rules))


def _through_time(freq: Frequency, parts: list[Contribution], rules: CalendarRules) -> list[PooledEvents]:
    if len(parts) < _FEWEST_GROUPS:
        return []
    day, ratio = (np.concatenate([getattr(part, name) for part in parts]) for name in ("day", "ratio"))
    length = 1 if freq.seconds < 1.5 * DAY else round(freq.seconds / DAY)
    step = (day - day.min()) // length
    counts = np.bincount(step)
    index = np.where(counts >= _FEWEST_GROUPS, np.exp(np.bincount(step, ratio) / counts.clip(min=1)), np.nan)
    clock = pd.DatetimeIndex((day.min() + length * np.arange(len(index))).astype("datetime64[D]"))
    periods = periods_of(Frequency(f"{length}D"), clock)
    history = History(periods, index, Closures(np.zeros(len(index), dtype=bool)), {}, rules, 0)
    holidays = public_holidays(history, ()).events
    sets: list[PooledEvents] = []
    for before in pd.date_range(clock[0], clock[-1] + pd.Timedelta(days=length), freq="QS", unit="us"):
        known = int(periods.stop.searchsorted(before.value // 1000, side="right"))
        found = search_events(replace(history, value=index[:known]), holidays, _POOLED_LEVEL).events
        # Rounded sizes keep a small restatement of one group from recomputing all the others.
        events = tuple(replace(event, effect=float(f"{event.effect:.2g}")) for event in found)
        if events != (sets[-1].events if sets else ()):
            sets.append(PooledEvents(freq.alias, before + _DELAY, events))
    return sets
