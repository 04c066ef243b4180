"""The driver's effect, as the later stages use it."""

from dataclasses import dataclass, field
from typing import Protocol

from slackwater.calendar import GroupSeries
from slackwater.core import Floats
from slackwater.group._carry_over import CarryOver


class DriverResponse(Protocol):
    """The fitted response to the driver, which can be read at drivers other than those that were given."""

    def ahead(self, series: GroupSeries, drivers: Floats) -> "DriverEffect":
        """The effect on the periods after the series' last value, if the driver took these values in them.

        `drivers` is in the driver's own units and has no gaps, with a row for each path and a column for each
        period. It may run past the end of the calendar. The result's arrays have the same shape, and include
        what is carried over from the series' past.
        """


@dataclass(frozen=True)
class DriverEffect:
    """What the driver does to each period of a series: value = adjusted * factor + offset.

    Both arrays are finite and as long as the series' calendar, its known future included. `factor` is
    positive. They include what earlier drivers carry over. Where a period has no driver they are neutral:
    1 and 0.
    """

    factor: Floats
    offset: Floats
    carry_over: CarryOver = field(default_factory=CarryOver)
    """A model that takes the driver as a regressor should take `carry_over.apply(driver)`."""
    response: DriverResponse | None = None
    """Set on the effect that the decant stage hands on."""

    def remove(self, value: Floats) -> Floats:
        """The values as they would have been at the driver's usual effect."""
        return (value - self.offset) / self.factor
