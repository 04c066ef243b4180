"""The scale on which `auto` is fitted."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats


@dataclass(frozen=True)
class BoxCox:
    """A power of the values, continued as a straight line beyond those it was made for.

    So a later value of any sign has an image, and no prediction overflows on its way back.

    >>> scale = box_cox(np.array([1.0, 4.0, 9.0]), 0.5)
    >>> scale.inverse(scale.forward(np.array([-3.0, 4.0, 500.0]))).round(9)
    array([ -3.,   4., 500.])
    """

    power: float
    origin: float
    unit: float
    low: float
    high: float
    """The power applies to (value - origin) / unit between `low` and `high`."""

    def forward(self, values: Floats) -> Floats:
        scaled = (values - self.origin) / self.unit
        if self.power == 1:
            return scaled
        inside = scaled.clip(self.low, self.high)
        return self._curve(inside) + (scaled - inside) * inside ** (self.power - 1)

    def inverse(self, images: Floats) -> Floats:
        if self.power == 1:
            return self.origin + self.unit * images
        inside = images.clip(*self._curve(np.array([self.low, self.high])))
        scaled = np.exp(inside) if self.power == 0 else (1 + self.power * inside) ** (1 / self.power)
        return self.origin + self.unit * (scaled + (images - inside) * scaled ** (1 - self.power))

    def log_slope(self, values: Floats) -> Floats:
        """The logarithm of the derivative of `forward`."""
        inside = ((values - self.origin) / self.unit).clip(self.low, self.high)
        return (self.power - 1) * np.log(inside) - np.log(self.unit)

    def _curve(self, scaled: Floats) -> Floats:
        return np.log(scaled) if self.power == 0 else (scaled**self.power - 1) / self.power
