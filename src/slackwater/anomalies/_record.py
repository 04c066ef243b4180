"""A group's periods as this stage reads them: which are judged, and which may be learned from."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from slackwater.anomalies.calibrated._holiday_terms import HolidayTerms, holiday_terms
from slackwater.calendar import DAY, YEAR, Frequency, date_range
from slackwater.core import Bools, Floats, Ints, Skipped
from slackwater.group import Group

MIN_HISTORY = 8
"""The values that must come before the first verdict."""


@dataclass(frozen=True)
class Record:
    """From a group's first value to its last, or on to the last period for which one is overdue."""

    group: Group
    ts: pd.DatetimeIndex
    value: Floats
    start: int
    """The number of the first period, on a count that all groups of this frequency share."""
    last: int
    """The index of the last value."""

    def __len__(self) -> int:
        return len(self.value)

    @property
    def freq(self) -> Frequency:
        return self.group.series.freq

    @cached_property
    def observed(self) -> Bools:
        return ~np.isnan(self.value)

    @cached_property
    def clock(self) -> np.ndarray:
        """Local times."""
        return self.group.series.clock(self.ts).to_numpy()

    @cached_property
    def phase(self) -> Ints:
        """Period numbers by the local clock, so that a season keeps its place when the clocks change."""
        if self.group.series.timezone:
            return (_seconds(self.clock) // self.freq.seconds).astype(np.int64)
        return self.start + np.arange(len(self))

    @cached_property
    def excluded(self) -> Bools:
        """The periods that the user left out of training."""
        excluded = np.zeros(len(self), dtype=bool)
        for entry in self.group.settings.anomalies.exclude_dates:
            first, last = date_range(entry)
            days = self.clock.astype("datetime64[D]")
            # A week or a month is left out if any of its days is.
            ends = days if self.freq.seconds <= 2 * DAY else self._last_days(days)
            begins, ends = (days, ends) if not self._is_dated_by_its_end else (self._first_days(days), days)
            excluded |= (ends >= np.datetime64(first)) & (begins <= np.datetime64(last))
        return excluded

    @property
    def _is_dated_by_its_end(self) -> bool:
        return type(pd.tseries.frequencies.to_offset(self.freq.alias)).__name__.endswith("End")

    def _last_days(self, days: np.ndarray) -> np.ndarray:
        after = self.freq.after(self.ts[-1], 1)
        return np.append(days[1:], after.to_numpy().astype(days.dtype)) - np.timedelta64(1, "D")

    def _first_days(self, days: np.ndarray) -> np.ndarray:
        before = pd.date_range(end=self.ts[0], periods=2, freq=self.freq.alias)[:1]
        return np.append(before.to_numpy().astype(days.dtype), days[:-1]) + np.timedelta64(1, "D")

    @cached_property
    def learnable(self) -> Bools:
        return self.observed & ~self.excluded

    @cached_property
    def holidays(self) -> HolidayTerms:
        return holiday_terms(self.group.settings.calendar.holidays, self.clock, self.freq)

    @cached_property
    def earliest(self) -> int:
        """The first index with enough history to be judged."""
        known = np.flatnonzero(self.learnable[: self.last])
        if len(known) < MIN_HISTORY:
            raise Skipped(f"needs {MIN_HISTORY} values to learn from before the last; has {len(known)}")
        return int(known[MIN_HISTORY - 1]) + 1

    @cached_property
    def first_judged(self) -> int:
        first = self.last + 1 - self.group.settings.anomalies.eval_periods
        if self.group.judged_through is not None:
            first = min(first, int(self.ts.searchsorted(self.group.judged_through, side="right")))
        return max(first, self.earliest, min(_warm_up(self.freq), self.last))

    @cached_property
    def judged(self) -> Bools:
        return np.arange(len(self)) >= self.first_judged

    @cached_property
    def floor(self) -> Floats:
        """0 until the series has gone negative, and then no limit."""
        negative = self.value < 0
        return np.where(np.cumsum(negative) - negative > 0, -np.inf, 0.0)

    @property
    def routine(self) -> float:
        """The season in which gaps and zeros may keep their place: the week, or else the year."""
        week = round(7 * DAY / self.freq.seconds, 4)
        return week if week >= 2 else max(round(self.freq.per_year, 4), 1.0)

    def aligned(self, column: Floats, beyond: float) -> Floats:
        """A column of the series' calendar on these periods, with `beyond` where the calendar has ended."""
        part = column[self.group.series.first :][: len(self)]
        return np.append(part, np.full(len(self) - len(part), beyond))

    def fingerprint(self, stop: int) -> int:
        """Changes if a value or a covariate before index `stop` does."""
        covariates = (self.aligned(column, np.nan) for column in self.group.series.covariates.values())
        return zlib.crc32(b"".join(column[:stop].tobytes() for column in (self.value, *covariates)))

    def slots(self, season: float) -> Ints:
        """Each period's place in a season of that length."""
        return (self.phase % season).astype(np.int64)


def make_record(group: Group, overdue: int = 0) -> Record:
    """The group's record, lengthened by `overdue` periods without a value."""
    series = group.series
    ts, value = series.ts[series.span], series.value[series.span]
    last = len(value) - 1
    if overdue:
        ts = ts.append(series.freq.after(ts[-1], overdue))
        value = np.append(value, np.full(overdue, np.nan))
    return Record(group, ts, value, period_number(ts[0], series.freq), last)


def period_number(ts: pd.Timestamp, freq: Frequency) -> int:
    """Count periods from 1970, so that consecutive periods have consecutive numbers.

    >>> period_number(pd.Timestamp("1971-02-28"), Frequency("ME"))
    13
    """
    months = freq.seconds / (YEAR / 12)
    month = (ts.year - 1970) * 12 + ts.month - 1
    if np.isclose(months, 0.5):
        return 2 * month + int(ts.day > (15 if "E" in freq.alias else 1))
    if months > 0.9 and np.isclose(months, round(months), rtol=1e-9):
        return month // round(months)
    if freq.alias.endswith("B"):
        return int(np.busday_count("1970-01-01", ts.date())) // round(freq.seconds / (1.4 * DAY))
    return int(_seconds(ts.to_datetime64()) // freq.seconds)


def _seconds(times: np.ndarray | np.datetime64) -> Floats:
    return np.asarray((times - np.datetime64(0, "us")) / np.timedelta64(1, "s"))


def _warm_up(freq: Frequency) -> int:
    """The periods that go unjudged however large `eval_periods` is: a week of hours, four weeks of days."""
    if freq.is_subdaily:
        return round(min(7 * DAY / freq.seconds, max(168, 2 * DAY / freq.seconds)))
    return round(28 * DAY / freq.seconds) if freq.seconds < 2 * DAY else 12
