"""What the kinds of calendar effect are given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from slackwater.calendar._days import Days
from slackwater.calendar._periods import Periods
from slackwater.calendar._rules import CalendarRules, RecurringEvent
from slackwater.calendar.closures._finding import Closures
from slackwater.core import Bools, Floats


@dataclass(frozen=True)
class History:
    """A group's periods, past and future, with the values of those that are known."""

    periods: Periods
    value: Floats
    """Of the known periods, which come first. NaN in a gap, and where a period is closed or excluded."""
    closures: Closures
    categories: dict[str, NDArray[np.object_]]
    """The text covariates, as far as the source gives them."""
    rules: CalendarRules
    holiday_window: int
    """The days on each side of a holiday that get terms of their own."""
    recurring: tuple[RecurringEvent, ...] | None = None
    """The events that an earlier search found, to be used in place of a new one."""

    @cached_property
    def days(self) -> Days:
        return self.periods.days(self.rules.holidays)

    @cached_property
    def learnable(self) -> Bools:
        """For every period, past and future: whether it has a value to learn from."""
        return np.append(~np.isnan(self.value), np.zeros(len(self.periods) - len(self.value), dtype=bool))
