"""The scale on which `qar` works: one where the spread depends little on the level."""

from dataclasses import dataclass

import numpy as np

from slackwater._arrays import Floats

POWERS = {"log": (0.0,), "sqrt": (0.5,), "auto": (0.0, 0.25, 0.5, 0.75, 1.0)}
PAD = 0.01
"""The share of the mean distance from a bound that is added, so that a value on it stays finite."""


@dataclass(frozen=True)
class Linear:
    centre: float
    unit: float

    def forward(self, y: Floats) -> Floats:
        return (y - self.centre) / self.unit

    def back(self, z: Floats) -> Floats:
        return self.centre + z * self.unit


@dataclass(frozen=True)
class Power:
    """Box-Cox above a floor. The way back is a straight line beyond `ceiling`, so that no tail explodes."""

    floor: float
    unit: float
    power: float
    ceiling: float

    def forward(self, y: Floats) -> Floats:
        ratio = (y - self.floor) / self.unit
        return ratio**self.power / self.power if self.power else np.log(ratio)

    def back(self, z: Floats) -> Floats:
        top = self.forward(np.array(self.ceiling))
        curved = np.minimum(z, top)
        ratio = (curved.clip(min=0) * self.power) ** (1 / self.power) if self.power else np.exp(curved)
        slope = ((self.ceiling - self.floor) / self.unit) ** (1 - self.power)
        return self.floor + self.unit * (ratio + slope * (z - curved))


@dataclass(frozen=True)
class Logit:
    low: float
    high: float

    def forward(self, y: Floats) -> Floats:
        return np.log((y - self.low) / (self.high - y))

    def back(self, z: Floats) -> Floats:
        return self.low + (self.high - self.low) * np.exp(-np.logaddexp(0, -z))


def choose_scale(y: Floats, bounds: tuple[float, float], lag: int, name: str) -> Linear | Power | Logit:
    """The logit between two bounds, a power above one, and otherwise the value itself. `y` is not constant.

    The power is the one under which the changes over `lag` periods are likeliest, as Laplace errors.
    """
    low, high = bounds
    if name == "raw" or low == -np.inf:
        return Linear(float(y.mean()), float(np.ptp(y)))
    if name == "auto" and high < np.inf:
        pad = PAD * min(y.mean() - low, high - y.mean())
        return Logit(np.nextafter(low - pad, -np.inf), np.nextafter(high + pad, np.inf))
    unit = float(y.mean() - low)
    # Beside many values on the bound, a small pad would make the step to them dwarf every other change.
    floor = np.nextafter(low - unit * max(PAD, float(np.mean(y == low))), -np.inf)
    ceiling = floor + 3 * (y.max() - floor)
    mean_log = np.log((y[lag:] - floor) / unit).mean()

    def cost(scale: Power) -> float:
        z = scale.forward(y)
        change = z[lag:] - z[:-lag]
        spread = np.abs(change - change.mean()).mean() + 1e-12
        # A short series says little about its power, so the last term leans toward a moderate one.
        return np.log(spread) + (1 - scale.power) * mean_log + 4 * (scale.power - 0.3) ** 2 / len(y)

    return min((Power(floor, unit, power, ceiling) for power in POWERS[name]), key=cost)
