"""Variance-stabilising transforms: the Box-Cox family, the logit and the inverse hyperbolic sine.

See Box and Cox (1964), "An analysis of transformations". A curve is followed only near the values that it was
fitted on, and is a straight line beyond them. So every value has a finite transform of a sensible size, a
negative one under a logarithm too, and no prediction explodes on its way back.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from slackwater.core import Floats

_UNBOUNDED = (-np.inf, np.inf)
_LOW_QUANTILE = 0.05
"""The curve's lower end is set from this quantile, since the least value may be arbitrarily close to 0."""
_NEAREST = 1e-13
"""The curve ends at least this share of the unit from its pole, which a float can still tell apart."""


@dataclass(frozen=True)
class Transform:
    """An increasing, invertible map of the whole real line. `linear`, `box_cox` and `logit` fit one.

    With x = (value - origin) / unit, it is a curve of x between `low` and `high`, and the curve's tangent
    outside them. Past a pole of the curve (x = 0, and for the logit x = 1) that tangent would be far too
    steep, so the slope there is that at a typical value. The power 1 is x itself. NaN stays NaN.

    >>> log = box_cox(np.array([1.0, 4.0, 9.0]), 0.0)
    >>> log.forward(np.array([-4.0, 4.0, 9.0])).round(2)
    array([-4.08,  0.  ,  0.81])
    >>> log.inverse(log.forward(np.array([-4.0, 4.0, 500.0]))).round(9)
    array([ -4.,   4., 500.])
    """

    power: float = 1.0
    """Of the Box-Cox curve: 0 is the logarithm. It is 0 for the other curves."""
    origin: float = 0.0
    unit: float = 1.0
    low: float = 1e-300
    high: float = 1e300
    curve: Literal["box_cox", "logit", "asinh"] = "box_cox"
    bounds: tuple[float, float] = _UNBOUNDED
    """`inverse` returns no value outside these."""
    centre: float = 0.0
    spread: float = 1.0
    """The result is (curve - centre) / spread."""

    @classmethod
    def asinh(cls, unit: float) -> Self:
        """The inverse hyperbolic sine: linear within `unit` of zero, and logarithmic beyond on both sides."""
        return cls(0.0, 0.0, unit, -1e150, 1e150, "asinh")

    @property
    def is_linear(self) -> bool:
        return self.power == 1

    def forward(self, values: Floats) -> Floats:
        """From the value's units to the transformed scale."""
        x = (values - self.origin) / self.unit
        if not self.is_linear:
            inside = np.minimum(np.maximum(x, self.low), self.high)
            curved = self._apply(inside)
            if np.count_nonzero(x != inside) > np.count_nonzero(np.isnan(x)):
                valid = np.clip(x, *self._poles)
                curved = curved + (valid - inside) * self._slope(inside) + (x - valid) * self._far_slope
            x = curved
        return (x - self.centre) / self.spread

    def inverse(self, transformed: Floats) -> Floats:
        """From the transformed scale back to the value's units."""
        x = self.centre + self.spread * transformed
        if not self.is_linear:
            inside = np.clip(x, *self._apply(np.array([self.low, self.high])))
            excess, x = x - inside, np.clip(self._undo(inside), self.low, self.high)
            if excess.any():
                slope, (first, last) = self._slope(x), self._poles
                on_tangent = np.clip(excess, (first - x) * slope, (last - x) * slope)
                x = x + on_tangent / slope + (excess - on_tangent) / self._far_slope
        values = self.origin + self.unit * x
        return values if self.bounds == _UNBOUNDED else np.clip(values, *self.bounds)

    def log_jacobian(self, values: Floats) -> Floats:
        """The log of the derivative of `forward`, which makes likelihoods under two transforms comparable."""
        x = (values - self.origin) / self.unit
        slope = self._slope(np.clip(x, self.low, self.high))
        if not self.is_linear:
            slope = np.where((x < self._poles[0]) | (x > self._poles[1]), self._far_slope, slope)
        return np.log(slope) - np.log(self.unit * self.spread)

    def standardised(self, known: Floats, least_spread: float = 0.0) -> Self:
        """The same curve, moved and stretched so that `known` has mean 0 and standard deviation 1."""
        curved = replace(self, centre=0.0, spread=1.0).forward(known[~np.isnan(known)])
        return replace(
            self, centre=float(curved.mean()), spread=max(float(curved.std()), least_spread) or 1.0
        )

    @property
    def _poles(self) -> tuple[float, float]:
        return {"box_cox": (0.0, np.inf), "logit": (0.0, 1.0), "asinh": _UNBOUNDED}[self.curve]

    @property
    def _far_slope(self) -> float:
        """The curve's slope at x = 1, or for the logit at x = 1/2."""
        return 4.0 if self.curve == "logit" else 1.0

    def _apply(self, x: Floats) -> Floats:
        if self.curve == "box_cox":
            return np.log(x) if self.power == 0 else (x**self.power - 1) / self.power
        return np.log(x / (1 - x)) if self.curve == "logit" else np.arcsinh(x)

    def _undo(self, z: Floats) -> Floats:
        if self.curve == "box_cox":
            return np.exp(z) if self.power == 0 else np.maximum(1 + self.power * z, 0) ** (1 / self.power)
        return 1 / (1 + np.exp(-z)) if self.curve == "logit" else np.sinh(z)

    def _slope(self, x: Floats) -> Floats:
        if self.curve == "box_cox":
            return x ** (self.power - 1)
        return 1 / (x * (1 - x)) if self.curve == "logit" else 1 / np.hypot(x, 1)


def linear(known: Floats, bounds: tuple[float, float] = _UNBOUNDED) -> Transform:
    """The value less the median of `known`, over their mean absolute deviation. NaN is ignored."""
    known = known[~np.isnan(known)]
    median = float(np.median(known))
    return Transform(1.0, median, float(np.abs(known - median).mean()) or abs(median) or 1.0, bounds=bounds)


def box_cox(
    known: Floats,
    power: float,
    bounds: tuple[float, float] = _UNBOUNDED,
    *,
    shift: float | None = None,
    below: float = 2.0,
    above: float = 2.0,
) -> Transform:
    """The Box-Cox transform of a power from 0 to 1, for values like `known`. NaN is ignored.

    It is taken of the distance from the lower bound, or from 0 if there is none, plus `shift`. By default
    there is a shift only if values touch that bound. If some lie under it, the transform is `linear`.

    The curve is followed up to `above` times the largest distance, and down to the 5% quantile over `below`.
    The defaults suit a stage that transforms values which it has not yet seen. A forecaster passes
    `below=np.inf`, so that its draws approach the bound and do not reach it.

    >>> box_cox(np.array([0.0, 2.0, 6.0]), 0.5).origin
    -1.0
    """
    known = known[~np.isnan(known)]
    bound = bounds[0] if np.isfinite(bounds[0]) else 0.0
    distance = np.sort(known - bound)
    if power == 1 or distance[0] < 0:
        return linear(known, bounds)
    shift = _default_shift(distance, bound) if shift is None else shift
    distance += shift
    middle = (distance[len(distance) // 2] + distance[(len(distance) - 1) // 2]) / 2
    unit = float(middle) or float(distance[-1]) or 1.0
    low = _curve_end(distance / unit, below)
    return Transform(
        power, bound - shift, unit, low, max(above * float(distance[-1]) / unit, low), bounds=bounds
    )


def logit(
    known: Floats,
    bounds: tuple[float, float],
    *,
    shifts: tuple[float, float] | None = None,
    below: float = 2.0,
) -> Transform:
    """The log odds of a value's place between two finite bounds, for values like `known`. NaN is ignored.

    Each bound is moved outwards by its entry of `shifts`: by default, only if values touch it. `below` is as
    in `box_cox`, and applies at both ends.

    >>> odds = logit(np.array([0.0, 0.2, 0.5, 1.0]), (0.0, 1.0))
    >>> odds.inverse(np.array([-50.0, *odds.forward(np.array([0.3])), 50.0])).round(9)
    array([0. , 0.3, 1. ])
    """
    known = np.sort(known[~np.isnan(known)])
    first, last = bounds
    if shifts is None:
        shifts = _default_shift(known - first, first), _default_shift(last - known[::-1], last)
    origin, unit = first - shifts[0], last - first + sum(shifts)
    x = (known - origin) / unit
    low, high = min(_curve_end(x, below), 0.5), max(1 - _curve_end(1 - x[::-1], below), 0.5)
    return Transform(0.0, origin, unit, low, high, "logit", bounds)


def _default_shift(distance: Floats, bound: float) -> float:
    """Half of a small distance, like half a count, if the sorted distances from a bound come near zero."""
    inside = distance[distance > max(1e-14 * abs(bound), 1e-100)]
    if not len(inside):
        return 1e-3
    small = float(inside[len(inside) // 10])
    return small / 2 if distance[0] < small / 100 else 0.0


def _curve_end(ascending: Floats, below: float) -> float:
    return max(float(ascending[int(_LOW_QUANTILE * len(ascending))]) / below, _NEAREST)
