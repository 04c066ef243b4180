"""A group's periods with their times and drivers: all that decanting knows before it sees a value."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from slackwater.calendar import Frequency, GroupSeries
from slackwater.core import Bools, Floats, Ints, Skipped
from slackwater.decanting._clock import Cycle, calendar_days, cycles, decimal_years
from slackwater.decanting._scales import DriverScale
from slackwater.group import CarryOver


@dataclass(frozen=True)
class Timeline:
    """Every period of a group, with nothing in it that was learned from the values."""

    freq: Frequency
    clock: pd.DatetimeIndex
    t: Floats
    """Decimal years."""
    driver: Floats
    """As it was given, and NaN where it was not."""
    driver_name: str

    @cached_property
    def has_driver(self) -> Bools:
        return ~np.isnan(self.driver)

    @cached_property
    def cycles(self) -> list[Cycle]:
        return cycles(self.clock, self.freq)

    @cached_property
    def calendar_days(self) -> tuple[Ints, int]:
        """Each period's place in the year, and the number of places."""
        return calendar_days(self.clock, self.freq.per_year)

    def carried_at(self, periods: Ints, candidates: Sequence[CarryOver], scale: DriverScale) -> Floats:
        """A column for each candidate: `CarryOver.apply` on this scale, at periods that have a driver."""
        first = int(self.has_driver.argmax())
        driver, half_lives = self.driver[first : periods[-1] + 1], list({one.half_life for one in candidates})
        scaled = scale.apply(np.array([CarryOver(half_life).smoothed(driver) for half_life in half_lives]))
        rows = np.empty((len(candidates), len(periods)))
        for row, one in zip(rows, candidates, strict=True):
            scaled[half_lives.index(one.half_life)].take(periods - (first + one.delay), out=row, mode="clip")
        return rows.T


def make_timeline(series: GroupSeries) -> Timeline:
    if not series.covariates:
        raise Skipped("there is no driver: name one in source.covariates")
    name, driver = next(iter(series.covariates.items()))
    return Timeline(series.freq, series.clock(series.ts), decimal_years(series.ts, series.freq), driver, name)
