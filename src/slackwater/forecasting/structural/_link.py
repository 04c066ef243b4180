"""The scale on which the model's parts add up."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from slackwater.core import Floats, Skipped

LinkName = Literal["identity", "log", "logit"]

# Beyond this, the inverse of the logit rounds to exactly 1.
LOGIT_LIMIT = 30.0
# Smaller differences count as none, since their squares would soon underflow.
TINY = 1e-100


@dataclass(frozen=True)
class Link:
    """Maps values to a scale without bounds, on which the history has mean 0 and standard deviation 1.

    >>> link = make_link("logit", np.array([0.0, 0.2, 0.5, 1.0]), (0.0, 1.0))
    >>> link.to_values(link.to_standard(np.array([0.0, 0.3, 1.0]))).round(9)
    array([0. , 0.3, 1. ])
    """

    name: LinkName
    bounds: tuple[float, float]
    low: float
    """The lower bound, moved outwards if values touch it. So is `high`."""
    high: float
    centre: float = 0.0
    unit: float = 1.0
    ceiling: float = np.inf
    """The log above which the inverse goes on as a straight line, so that heavy tails cannot explode."""

    def apply(self, y: Floats) -> Floats:
        if self.name == "identity":
            return y
        return np.log(y - self.low) - (np.log(self.high - y) if self.name == "logit" else 0.0)

    def to_standard(self, y: Floats) -> Floats:
        return (self.apply(y) - self.centre) / self.unit

    def to_values(self, z: Floats) -> Floats:
        x = self.centre + self.unit * z
        if self.name == "logit":
            x = self.low + (self.high - self.low) / (1 + np.exp(-x.clip(-LOGIT_LIMIT, LOGIT_LIMIT)))
        elif self.name == "log":
            x = self.low + np.exp(np.minimum(x, self.ceiling)) * (1 + np.maximum(x - self.ceiling, 0))
        return x.clip(*self.bounds)

    def log_slope(self, y: Floats) -> Floats:
        """The log of the derivative of `to_standard`, by which likelihoods on two links compare."""
        slope = np.ones_like(y) if self.name == "identity" else 1 / (y - self.low)
        if self.name == "logit":
            slope += 1 / (self.high - y)
        return np.log(slope / self.unit)


def make_link(name: LinkName, y: Floats, bounds: tuple[float, float]) -> Link:
    """The link of that name, scaled to the values `y`, which lie within `bounds`."""
    low, high = bounds
    if (name != "identity" and np.isinf(low)) or (name == "logit" and np.isinf(high)):
        needed = "two bounds" if name == "logit" else "a lower bound"
        raise Skipped(f"the {name} link needs {needed}; has ({low:g}, {high:g}): set forecast.bounds")
    if name != "identity":
        low -= _margin(y - low, low)
    if name == "logit":
        high += _margin(high - y, high)
    link = Link(name, bounds, low, high)
    x = link.apply(y)
    # A constant series still needs a unit. With a smaller one, the Beta density would lose its digits.
    least = max(1e-9 * float(np.abs(x).max()), TINY) if name == "identity" else 1e-2
    return replace(link, centre=float(x.mean()), unit=max(float(x.std()), least), ceiling=float(x.max()) + 1)


def _margin(distance: Floats, bound: float) -> float:
    """How far to move a bound that values touch: half of a small distance, like half a count."""
    inside = np.sort(distance[distance > max(1e-14 * abs(bound), TINY)])
    if not len(inside):
        return 1e-3
    small = float(inside[len(inside) // 10])
    return small / 2 if distance.min() < small / 100 else 0.0
