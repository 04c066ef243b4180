"""One group on its complete calendar: what every later stage reads."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slackwater.calendar._features import HOLIDAY_WINDOW, Features, make_features
from slackwater.calendar._frequency import Frequency
from slackwater.calendar._history import History
from slackwater.calendar._periods import Periods, periods_of
from slackwater.calendar._ranges import DateRange, spans_of
from slackwater.calendar._raw import Total
from slackwater.calendar._rules import CalendarRules, EventSearch, PooledEvents, RecurringEvent
from slackwater.calendar.closures._finding import Closures, find_closures
from slackwater.core import Bools, Floats, Ints, encode


@dataclass(frozen=True)
class Samples:
    """Every measurement, in time order. Replicates of one period stand apart.

    The truth lies in [low, high]: they are equal if it is exact, `low` is -inf for "<0.05" and `high` is
    +inf for ">200". A `low` that the user gave is kept as given, so 0 is possible.
    """

    period: Ints
    low: Floats
    high: Floats


@dataclass(frozen=True)
class GroupSeries:
    """Evenly spaced periods from a group's first row to its last, with at least one value.

    Periods before `first` and after `last` hold covariates alone; the later ones are the known future.
    """

    key: str
    freq: Frequency
    ts: pd.DatetimeIndex
    """Naive. UTC where `timezone` is set, and otherwise as the source gave it."""
    value: Floats
    """NaN where nothing was observed. Gaps are not filled here: see `fill_gaps`."""
    covariates: dict[str, Floats]
    """The numeric ones, in the order of the settings, so the first is the driver. NaN where not given."""
    samples: Samples
    timezone: str = ""
    """Set only for periods shorter than a day, whose local clock is not evenly spaced."""
    denominator: Floats | None = None
    """The number of trials behind each value of a rate. NaN where there is no value."""
    categories: dict[str, NDArray[np.object_]] = field(default_factory=dict)
    """The text covariates, with "" for none. Stages get them as columns of `features`."""
    rules: CalendarRules = field(default_factory=CalendarRules)
    total: Total | None = None
    """Set for a total of other groups."""

    @cached_property
    def observed(self) -> Bools:
        return ~np.isnan(self.value)

    @cached_property
    def first(self) -> int:
        """The index of the first value."""
        return int(self.observed.argmax())

    @cached_property
    def last(self) -> int:
        """The index of the last value."""
        return len(self.value) - 1 - int(self.observed[::-1].argmax())

    @property
    def span(self) -> slice:
        """From the first value to the last."""
        return slice(self.first, self.last + 1)

    @property
    def filled_share(self) -> float:
        """The share of gaps among the periods from the first value to the last in which the group is open."""
        is_gap = ~self.observed[self.span][~self.is_closed[self.span]]
        return float(is_gap.mean()) if len(is_gap) else 0.0

    @property
    def is_closed(self) -> Bools:
        """The periods in which the group is closed, as learned from the whole record."""
        return self.closures().is_closed

    @cached_property
    def is_excluded(self) -> Bools:
        """The periods that the user keeps out of all that is learned."""
        return self.overlaps(self.rules.excluded)

    @cached_property
    def learnable(self) -> Bools:
        """The values that a model may be fitted to."""
        return self.observed & ~self.is_closed & ~self.is_excluded

    def clock(self, ts: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Local wall-clock times for `ts`. Hours, weekdays and holidays are read from these."""
        return ts.tz_localize("UTC").tz_convert(self.timezone).tz_localize(None) if self.timezone else ts

    def overlaps(self, ranges: Iterable[DateRange]) -> Bools:
        """The periods that share a moment with any of these ranges."""
        ranges = tuple(ranges)
        return self.periods().touching(spans_of(ranges)) if ranges else np.zeros(len(self.ts), dtype=bool)

    def excluding(self, ranges: Iterable[DateRange]) -> "GroupSeries":
        """The same series, with these ranges kept out of all that is learned too."""
        more = tuple(spans_of(ranges).as_ranges())
        return replace(self, rules=replace(self.rules, excluded=self.rules.excluded + more)) if more else self

    def with_pooled_events(self, pooled: tuple[PooledEvents, ...] | None) -> "GroupSeries":
        """The same series, with the events that were found in the run's groups taken together."""
        own = tuple(entry for entry in pooled or () if entry.freq == self.freq.alias)
        return replace(self, rules=replace(self.rules, encoded_pooled=encode(own))) if own else self

    def with_search(self, search: EventSearch | None) -> "GroupSeries":
        """The same series, with the events of its whole record settled. With None they are searched for."""
        return (
            self if search == self.rules.search else replace(self, rules=replace(self.rules, search=search))
        )

    def features(
        self,
        ts: pd.DatetimeIndex | None = None,
        known: int | None = None,
        *,
        adjusted: Floats | None = None,
        holiday_window: int = HOLIDAY_WINDOW,
        recurring: tuple[RecurringEvent, ...] | None = None,
    ) -> Features:
        """What the calendar says of the periods `ts`, which may run on into the future.

        Events and closures are learned from the first `known` periods alone; by default from all. The terms
        depend on `known` and not on `ts`, so past and future have the same columns.

        `adjusted` holds the series' values with the driver's effect taken out. If it is given, `factor` and
        `offset` are measured on it, so that the two effects can be taken out one after the other.

        `recurring` takes the place of the search for events. It is an earlier `Features.search.events`.
        """
        known = self.last + 1 if known is None else min(known, self.last + 1)
        rows = None if ts is None or ts is self.ts else self._rows_of(ts)
        total = len(self.ts) if rows is None else max(len(self.ts), int(rows.max(initial=0)) + 1)
        whole = self._features.get((known, holiday_window, recurring))
        if whole is None or len(whole) < total:
            whole = make_features(self._history(known, total, holiday_window, recurring))
            for events in (recurring, whole.search.events):
                self._features[known, holiday_window, events] = whole
        whole = whole if adjusted is None else whole.measured_on(adjusted)
        if rows is None or (rows == np.arange(len(rows))).all():
            return whole[: len(self.ts if rows is None else rows)]
        return whole[rows]

    def periods(self, total: int = 0) -> Periods:
        """The local times that the series' periods cover, carried on until there are `total` of them."""
        more = max(total - len(self.ts), 0)
        if more not in self._periods:
            ts = self.ts.append(self.freq.after(self.ts[-1], more)) if more else self.ts
            self._periods[more] = periods_of(self.freq, self.clock(ts))
        return self._periods[more]

    def closures(self, known: int | None = None, total: int = 0) -> Closures:
        """When the group is closed, as learned from the first `known` periods, for `total` periods."""
        key = (self.last + 1 if known is None else min(known, self.last + 1), max(total, len(self.ts)))
        if key not in self._closures:
            value = np.where(self.is_excluded, np.nan, self.value)[: key[0]]
            has_row = np.any([~np.isnan(column[: key[0]]) for column in self.covariates.values()], axis=0)
            periods = self.periods(key[1])
            self._closures[key] = find_closures(
                periods, value, self.is_excluded[: key[0]], has_row, self.rules
            )
        return self._closures[key]

    def _history(
        self, known: int, total: int, holiday_window: int, recurring: tuple[RecurringEvent, ...] | None
    ) -> History:
        closures = self.closures(known, total)
        value = np.where((self.is_excluded | closures.is_closed[: len(self.ts)]), np.nan, self.value)[:known]
        if self.rules.fill == "zero":
            is_gap = ~(self.observed | self.is_excluded | closures.is_closed[: len(self.ts)])[:known]
            value[self.first :][is_gap[self.first :]] = 0.0
        return History(
            self.periods(total), value, closures, self.categories, self.rules, holiday_window, recurring
        )

    def _rows_of(self, ts: pd.DatetimeIndex) -> Ints:
        wanted, grid = (np.asarray(each.values, "datetime64[us]").view(np.int64) for each in (ts, self.ts))
        if len(wanted) and wanted.max() > grid[-1]:
            grid = np.append(grid, _periods_between(self.freq.alias, int(grid[-1]), int(wanted.max())))
        rows = grid.searchsorted(wanted).clip(max=len(grid) - 1)
        if (grid[rows] != wanted).any():
            raise ValueError("features are given only for the series' own periods and those that follow them")
        return rows

    @cached_property
    def _periods(self) -> dict[int, Periods]:
        return {}

    @cached_property
    def _features(self) -> dict[tuple[int, int, tuple[RecurringEvent, ...] | None], Features]:
        return {}

    @cached_property
    def _closures(self) -> dict[tuple[int, int], Closures]:
        return {}

    def as_of(self, period: int, ahead: int = 0) -> "GroupSeries":
        """The series as known at index `period`, with the covariates of `ahead` more periods."""
        stop = period + 1 + ahead
        value = self.value[:stop].copy()
        value[period + 1 :] = np.nan
        known = self.samples.period <= period
        trials = self.denominator
        return replace(
            self,
            ts=self.ts[:stop],
            value=value,
            covariates={name: column[:stop] for name, column in self.covariates.items()},
            samples=Samples(self.samples.period[known], self.samples.low[known], self.samples.high[known]),
            denominator=None if trials is None else np.where(np.isnan(value), np.nan, trials[:stop]),
            categories={name: column[:stop] for name, column in self.categories.items()},
            total=self.total and self.total.as_of(period),
        )


@lru_cache(maxsize=8)
def _periods_between(alias: str, after: int, through: int) -> Ints:
    """In microseconds. Remembered because most groups end on the same period."""
    ends = (pd.Timestamp(np.datetime64(each, "us")) for each in (after, through))
    return pd.date_range(*ends, freq=alias, unit="us").asi8[1:]
