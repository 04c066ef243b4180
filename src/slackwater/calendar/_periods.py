"""Which local times the periods of a series cover."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from slackwater.calendar._days import Days, days_around, weekday_of
from slackwater.calendar._frequency import DAY, YEAR, Frequency
from slackwater.calendar._grid import DAY_MICROS
from slackwater.calendar._ranges import Spans
from slackwater.core import Bools, Floats, Ints


@dataclass(frozen=True)
class Overlaps:
    """An entry for each pair of a period and a span that share some time."""

    period: Ints
    span: Ints
    share: Floats
    """The time that they share, over the length of the shorter one."""


@dataclass(frozen=True, eq=False)
class Periods:
    """Consecutive periods, with their bounds as in `Spans`. Groups with the same periods share one object."""

    freq: Frequency
    start: Ints
    stop: Ints

    def __reduce__(self) -> tuple[type["Periods"], tuple[Frequency, Ints, Ints]]:
        """What has been cached is not sent to other processes."""
        return Periods, (self.freq, self.start, self.stop)

    def __len__(self) -> int:
        return len(self.start)

    @property
    def is_within_a_day(self) -> bool:
        """Whether each period has one date: hours, days or business days."""
        return self.freq.seconds < 1.5 * DAY

    @property
    def is_long(self) -> bool:
        """Whether the periods are half months or longer, and so keep their place in the year."""
        return self.freq.seconds > 15 * DAY

    @property
    def has_events(self) -> bool:
        """In periods longer than a quarter, no event moves from one to another."""
        return self.freq.seconds < YEAR / 3

    @cached_property
    def day(self) -> Ints:
        """The first day of each period."""
        return self.start // DAY_MICROS

    @cached_property
    def weekday(self) -> Ints:
        return weekday_of(self.day)

    @cached_property
    def place_in_year(self) -> Ints:
        """Of long periods: the same number for those that are a whole number of years apart."""
        return np.arange(len(self)) % max(round(self.freq.per_year), 1)

    def days(self, country: str) -> Days:
        return days_around(country, int(self.day[0]), int(self.stop[-1] // DAY_MICROS))

    def overlaps(self, spans: Spans) -> Overlaps:
        # The holidays' spans are the same objects for every group.
        if spans not in self._overlaps:
            self._overlaps[spans] = self._find_overlaps(spans)
        return self._overlaps[spans]

    @cached_property
    def _overlaps(self) -> WeakKeyDictionary[Spans, Overlaps]:
        return WeakKeyDictionary()

    def _find_overlaps(self, spans: Spans) -> Overlaps:
        first = self._latest_stop.searchsorted(spans.start, side="right")
        counts = (self._earliest_start.searchsorted(spans.stop) - first).clip(min=0)
        span = np.repeat(np.arange(len(spans)), counts)
        period = np.arange(len(span)) + (first - counts.cumsum() + counts)[span]
        start, stop = self.start[period], self.stop[period]
        shared = np.minimum(stop, spans.stop[span]) - np.maximum(start, spans.start[span])
        share = shared / np.minimum(stop - start, (spans.stop - spans.start)[span])
        return Overlaps(period[shared > 0], span[shared > 0], share[shared > 0])

    def touching(self, spans: Spans) -> Bools:
        """The periods that share some time with any of the spans."""
        return np.bincount(self.overlaps(spans).period, minlength=len(self)) > 0

    # Local times run backwards when the clocks go back, and a search needs them sorted.

    @cached_property
    def _latest_stop(self) -> Ints:
        return np.maximum.accumulate(self.stop)

    @cached_property
    def _earliest_start(self) -> Ints:
        return np.minimum.accumulate(self.start[::-1])[::-1].copy()


def periods_of(freq: Frequency, clock: pd.DatetimeIndex) -> Periods:
    return _periods(freq, np.asarray(clock.values, "datetime64[us]").tobytes())


@lru_cache(maxsize=8)
def _periods(freq: Frequency, clock: bytes) -> Periods:
    start, stop = freq.bounds(pd.DatetimeIndex(np.frombuffer(clock, "datetime64[us]")))
    return Periods(freq, start.asi8, stop.asi8)
