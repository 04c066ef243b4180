"""The scale on which `qar` works: one where the spread depends little on the level."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._model import Problem
from slackwater.forecasting._scale import Scale, linear_scale, log_scale

POWERS = {"log": (0.0,), "sqrt": (0.5,), "auto": (0.0, 0.25, 0.5, 0.75, 1.0)}
PAD = 0.01
"""The share of the mean distance from the bound that is added, so that a value on it has a log."""
HEADROOM = 3.0
"""Above this many times the highest value, the way back is a straight line, so that no tail explodes."""


@dataclass(frozen=True)
class Power:
    """Box-Cox above a floor.

    >>> Power(floor=0.0, unit=1.0, power=0.5, ceiling=9.0).inverse(np.array([4.0, 6.0, 7.0]))
    array([ 4.,  9., 12.])
    """

    floor: float
    unit: float
    power: float
    ceiling: float

    def forward(self, y: Floats) -> Floats:
        ratio = (y - self.floor) / self.unit
        return ratio**self.power / self.power if self.power else np.log(ratio)

    def inverse(self, z: Floats) -> Floats:
        curved = np.minimum(z, self.forward(np.array(self.ceiling)))
        ratio = (curved.clip(min=0) * self.power) ** (1 / self.power) if self.power else np.exp(curved)
        slope = ((self.ceiling - self.floor) / self.unit) ** (1 - self.power)
        return self.floor + self.unit * (ratio + slope * (z - curved))


def choose_scale(problem: Problem, lag: int, is_sparse: bool) -> Scale | Power:
    """The logit between two bounds, a power above one, and otherwise the value itself, which must vary.

    The power is the one under which the changes over `lag` periods are likeliest, as Laplace errors.
    A sparse series, with many values on its lower bound, has no power that would even its spread.
    """
    y, (low, high), name = problem.y, problem.bounds, problem.settings.qar.scale
    if name == "raw" or low == -np.inf or (name == "auto" and is_sparse):
        return linear_scale(problem)
    if name == "auto" and high < np.inf and (logit := log_scale(problem)):
        return logit
    unit = float(np.mean(y - low))
    # Beside many values on the bound, a small pad would make the step to them dwarf every other change.
    floor = np.nextafter(low - unit * max(PAD, float(np.mean(y == low))), -np.inf)
    ceiling = floor + HEADROOM * (y.max() - floor)
    mean_log = np.log((y[lag:] - floor) / unit).mean()

    def cost(scale: Power) -> float:
        z = scale.forward(y)
        change = z[lag:] - z[:-lag]
        spread = np.abs(change - change.mean()).mean() + 1e-12
        # A short series says little about its power, so the last term leans toward a moderate one.
        return np.log(spread) + (1 - scale.power) * mean_log + 8 * (scale.power - 0.3) ** 2 / len(y)

    return min((Power(floor, unit, power, ceiling) for power in POWERS[name]), key=cost)
