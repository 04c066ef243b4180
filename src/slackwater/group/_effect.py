"""The driver's effect, as the later stages use it."""

from dataclasses import dataclass

from slackwater.core import Floats


@dataclass(frozen=True)
class DriverEffect:
    """What the driver does to each period of a series: value = adjusted * factor + offset.

    Both arrays are finite and as long as the series' calendar, its known future included. `factor` is
    positive. Where a period has no driver they are neutral: 1 and 0.
    """

    factor: Floats
    offset: Floats

    def remove(self, value: Floats) -> Floats:
        """The values as they would have been at the driver's usual effect."""
        return (value - self.offset) / self.factor
