"""One group on its complete calendar: what every later stage reads."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from slackwater.calendar._frequency import Frequency
from slackwater.core import Bools, Floats, Ints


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
    """In the order of the settings, so the first is the driver. NaN where not given."""
    samples: Samples
    timezone: str = ""
    """Set only for periods shorter than a day, whose local clock is not evenly spaced."""

    @cached_property
    def observed(self) -> Bools:
        return ~np.isnan(self.value)

    @property
    def first(self) -> int:
        """The index of the first value."""
        return int(self.observed.argmax())

    @property
    def last(self) -> int:
        """The index of the last value."""
        return len(self.value) - 1 - int(self.observed[::-1].argmax())

    @property
    def span(self) -> slice:
        """From the first value to the last."""
        return slice(self.first, self.last + 1)

    @property
    def filled_share(self) -> float:
        return 1.0 - float(self.observed[self.span].mean())

    def clock(self, ts: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Local wall-clock times for `ts`. Hours, weekdays and holidays are read from these."""
        return ts.tz_localize("UTC").tz_convert(self.timezone).tz_localize(None) if self.timezone else ts

    def as_of(self, period: int, ahead: int = 0) -> "GroupSeries":
        """The series as known at index `period`, with the covariates of `ahead` more periods."""
        stop = period + 1 + ahead
        value = self.value[:stop].copy()
        value[period + 1 :] = np.nan
        known = self.samples.period <= period
        return replace(
            self,
            ts=self.ts[:stop],
            value=value,
            covariates={name: column[:stop] for name, column in self.covariates.items()},
            samples=Samples(self.samples.period[known], self.samples.low[known], self.samples.high[known]),
        )
