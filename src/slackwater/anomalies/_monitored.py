"""A group's periods as this stage reads them: which are judged, and which may be learned from."""

import math
import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from slackwater.anomalies._frozen import FrozenRuns, find_frozen_runs
from slackwater.anomalies._policy import Budget, Patience
from slackwater.calendar import DAY, YEAR, Features, Frequency, RecurringEvent
from slackwater.core import Bools, Floats, Ints, Skipped
from slackwater.group import Answer, Group

MIN_HISTORY = 8
"""The values that must come before the first verdict."""


@dataclass(frozen=True)
class MonitoredSeries:
    """From a group's first value to its last, or on to the last period for which one is overdue.

    An *index* counts from its first period. A period's *number* is shared by all groups of its frequency.
    """

    group: Group
    ts: pd.DatetimeIndex
    value: Floats
    start: int
    """The number of the first period."""
    last: int
    """The index of the last value."""

    def __len__(self) -> int:
        return len(self.value)

    @property
    def freq(self) -> Frequency:
        return self.group.series.freq

    @cached_property
    def budget(self) -> Budget:
        return Budget.of(self.group.settings.anomalies, self.freq)

    @cached_property
    def patience(self) -> Patience:
        return Patience.of(self.freq, self.is_machine_metric)

    @property
    def is_machine_metric(self) -> bool:
        choice = self.group.settings.anomalies.machine_metrics
        return choice == "yes" or (choice == "auto" and self.freq.is_subdaily)

    @cached_property
    def observed(self) -> Bools:
        return ~np.isnan(self.value)

    @cached_property
    def clock(self) -> np.ndarray:
        """Local times."""
        return self.group.series.clock(self.ts).values

    @cached_property
    def phase(self) -> Ints:
        """Period numbers by the local clock, so that a season keeps its place when the clocks change."""
        if self.group.series.timezone:
            return (_seconds(self.clock) // self.freq.seconds).astype(np.int64)
        return self.start + np.arange(len(self))

    @cached_property
    def excluded(self) -> Bools:
        """The periods that the user keeps out of training, by a setting or by a label."""
        return self.aligned(self.group.series.is_excluded, 0.0) > 0

    @cached_property
    def learnable(self) -> Bools:
        return self.observed & ~self.excluded

    @cached_property
    def expected_alerts(self) -> list[tuple[slice, Answer]]:
        """The alerts that the user labelled `expected`, each with the indices that it covers."""
        return [
            (
                slice(int(self.ts.searchsorted(one.started)), int(self.ts.searchsorted(one.ended, "right"))),
                one,
            )
            for one in self.group.answers
            if one.label == "expected"
        ]

    def labelled_expected(self, *kinds: str) -> Bools:
        """The periods of those alerts that are of these kinds."""
        marked = np.zeros(len(self), dtype=bool)
        for span, answer in self.expected_alerts:
            marked[span] |= answer.kind in kinds
        return marked

    @cached_property
    def frozen(self) -> FrozenRuns:
        return find_frozen_runs(
            self.value, self.excluded, self.labelled_expected("frozen"), self.budget.frozen
        )

    def features(self, known: int, recurring: tuple[RecurringEvent, ...] | None = None) -> Features:
        """The calendar on these periods, with events and closures learned from the first `known` alone.

        `recurring` are those events, where they have been found before.
        """
        series, window = self.group.series, self.group.settings.forecast.regression.holiday_window
        return series.features(self.ts, series.first + known, holiday_window=window, recurring=recurring)

    def closed(self, known: int) -> Bools:
        """The closed periods, as learned from the first `known` alone. Far cheaper than `features`."""
        first = self.group.series.first
        return self.group.series.closures(first + known, first + len(self)).is_closed[first:][: len(self)]

    @cached_property
    def earliest(self) -> int:
        """The first index with enough history to be judged."""
        known = np.flatnonzero(self.learnable[: self.last])
        if len(known) < MIN_HISTORY:
            raise Skipped(f"needs {MIN_HISTORY} values to learn from before the last; has {len(known)}")
        return int(known[MIN_HISTORY - 1]) + 1

    @cached_property
    def first_judgeable(self) -> int:
        """The first index that is judged if `eval_periods` covers the whole history."""
        return max(self.earliest, min(_warm_up(self.freq), self.last))

    @cached_property
    def first_judged(self) -> int:
        first = self.last + 1 - self.group.settings.anomalies.eval_periods
        if self.group.judged_through is not None:
            first = min(first, int(self.ts.values.searchsorted(self.group.judged_through.asm8, side="right")))
        return max(first, self.first_judgeable)

    @cached_property
    def judged(self) -> Bools:
        return np.arange(len(self)) >= self.first_judged

    @cached_property
    def floor(self) -> Floats:
        """The lowest plausible value: 0 until the series has gone negative, and then no limit."""
        negative = self.value < 0
        return np.where(np.cumsum(negative) - negative > 0, -np.inf, 0.0)

    @property
    def routine(self) -> float:
        """The season in which gaps and zeros may keep their place: the week, or else the year."""
        week = round(7 * DAY / self.freq.seconds, 4)
        return week if week >= 2 else max(round(self.freq.per_year, 4), 1.0)

    @cached_property
    def trials(self) -> Floats | None:
        """The denominator of a rate. NaN where it is not given, or not positive."""
        given = self.group.series.denominator
        return None if given is None else self.aligned(np.where(given > 0, given, np.nan), np.nan)

    def aligned(self, column: np.ndarray, beyond: float) -> Floats:
        """A column of the series' calendar on these periods, with `beyond` where the calendar has ended."""
        part = column[self.group.series.first :][: len(self)]
        return (
            np.append(part, np.full(len(self) - len(part), beyond)) if len(part) < len(self) else part * 1.0
        )

    def fingerprint(self, stop: int) -> int:
        """A checksum of the values, exclusions, covariates and denominators before index `stop`."""
        covariates = [self.aligned(column, np.nan) for column in self.group.series.covariates.values()]
        columns = [self.value, self.excluded, *covariates, *([] if self.trials is None else [self.trials])]
        return zlib.crc32(b"".join(column[:stop].tobytes() for column in columns))

    def slots(self, season: float) -> Ints:
        """Each period's place in a season of that length."""
        return self.phase % int(season) if season % 1 == 0 else (self.phase % season).astype(np.int64)


def monitor(group: Group, overdue: int = 0) -> MonitoredSeries:
    """The group's periods, lengthened by `overdue` periods without a value."""
    series = group.series.excluding(group.settings.anomalies.exclude_dates)
    value = series.value[series.span]
    ts = series.ts if len(value) == len(series.ts) else series.ts[series.span]
    last = len(value) - 1
    if overdue:
        ts = ts.append(series.freq.after(ts[-1], overdue))
        value = np.append(value, np.full(overdue, np.nan))
    return MonitoredSeries(
        replace(group, series=series), ts, value, period_number(pd.Timestamp(ts.values[0]), series.freq), last
    )


def period_number(ts: pd.Timestamp, freq: Frequency) -> int:
    """Count periods from 1970, so that consecutive periods have consecutive numbers.

    >>> period_number(pd.Timestamp("1971-02-28"), Frequency("ME"))
    13
    """
    months = freq.seconds / (YEAR / 12)
    month = (ts.year - 1970) * 12 + ts.month - 1
    if math.isclose(months, 0.5, rel_tol=1e-5):
        return 2 * month + int(ts.day > (15 if "E" in freq.alias else 1))
    if months > 0.9 and math.isclose(months, round(months), rel_tol=1e-8):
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
