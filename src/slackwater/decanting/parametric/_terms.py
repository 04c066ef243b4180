"""The driver's terms in the parametric regression, and the response curve that their coefficients give."""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar import shared_by_groups
from slackwater.core import Floats
from slackwater.decanting._clock import year_waves
from slackwater.decanting._data import TrainingData
from slackwater.decanting._scales import DriverScale
from slackwater.decanting.parametric._regression import FREE, TREND

HINGE, _DRIFT, _SEASONAL_SLOPE = range(TREND + 1, TREND + 4)
SEASON = _SEASONAL_SLOPE + 1
"""The groups of terms that are shrunk to nothing unless the data call for them."""


@shared_by_groups(32)
def ramps(t: Floats, knots: Floats) -> Floats:
    """A column for each step between knots. Shrinking their coefficients makes the sum a random walk."""
    return ((t[:, None] - knots[:-1]) / (knots[1:] - knots[:-1])).clip(0.0, 1.0)


@dataclass(frozen=True)
class Curve:
    """The driver's effect on the value's scale: a linear spline, whose slope varies with time and season."""

    scale: DriverScale
    knots: Floats
    heights: Floats
    """Level beyond the outer knots, which stand well outside the sampled range."""
    centre: float
    times: Floats
    drift: Floats
    """What is added to the slope at `times`. Level before the first and after the last."""
    seasonal_slope: Floats
    """What is added to the slope, by the cosine and sine of the time of year."""

    def at(self, t: Floats, x: Floats) -> Floats:
        x = np.minimum(np.maximum(x, self.knots[0]), self.knots[-1])
        return np.interp(x, self.knots, self.heights) + self._added_slope(t) * (x - self.centre)

    def slope(self, t: Floats, x: Floats) -> Floats:
        middles = (self.knots[1:] + self.knots[:-1]) / 2
        slope = np.interp(x, middles, np.diff(self.heights) / np.diff(self.knots)) + self._added_slope(t)
        return np.where((x < self.knots[0]) | (x > self.knots[-1]), 0.0, slope)

    def _added_slope(self, t: Floats) -> Floats:
        added = np.interp(t, self.times, self.drift)
        return added + year_waves(t, 1) @ self.seasonal_slope if self.seasonal_slope.any() else added


class DriverTerms:
    """A straight line in the scaled driver, hinges that bend it, and interactions with time and season."""

    def __init__(self, data: TrainingData, scale: DriverScale) -> None:
        t, n = data.t, int(data.informative.sum())
        self.scale, self.x = scale, scale.apply(data.driver)
        self.range = float(self.x.min()), float(self.x.max())
        self.centre, self.sd = float(self.x.mean()), float(self.x.std())
        self._knots = _hinge_points(np.sort(self.x[data.informative]))
        self._times = np.linspace(t[0], t[-1], min(n // 30, 8) + 1)
        self._mean_drift = ramps(t, self._times).mean(axis=0)
        self._is_seasonal = data.span >= 2 and n >= 48 and data.timeline.freq.per_year >= 4
        widths = [1, len(self._knots), len(self._mean_drift), 2 * self._is_seasonal]
        self.groups = np.repeat([FREE, HINGE, _DRIFT, _SEASONAL_SLOPE], widths)

    def modifiers(self, t: Floats) -> Floats:
        """The columns of time and season with which the driver's slope may vary."""
        drift = ramps(t, self._times) - self._mean_drift
        return np.hstack([drift, year_waves(t, 1)]) if self._is_seasonal else drift

    def columns(self, modifiers: Floats, x: Floats) -> Floats:
        """The terms at any scaled drivers, given the `modifiers` of their times."""
        u = ((x - self.centre) / self.sd)[:, None]
        return np.hstack([u, self._hinges(x), u * modifiers])

    def differences(self, modifiers: Floats, x: Floats, other: Floats) -> Floats:
        """The `columns` at `x` less those at the `other` scaled drivers."""
        u = ((x - other) / self.sd)[:, None]
        return np.hstack([u, self._hinges(x) - self._hinges(other), u * modifiers])

    def curve(self, coefficients: Floats) -> Curve:
        slope, hinges, drift, seasonal = (
            coefficients[self.groups == group] for group in (FREE, HINGE, _DRIFT, _SEASONAL_SLOPE)
        )
        low, high = self.range
        extent = high - low if self.scale.kind == "linear" else max(high - low, np.log(10))
        margin = (high - low) / 8
        knots = np.concatenate([[low - margin, low], self._knots, [high, high + margin]])
        heights = slope * (knots - self.centre) / self.sd + self._hinges(knots) @ hinges
        # An end's own slope rests on few samples. Further out, the curve follows that of its whole side.
        ends, middle = [0, -1], np.interp(self.centre, knots, heights)
        far = np.array([low - extent, high + extent])
        beyond = middle + (heights[ends] - middle) * (far - self.centre) / (knots[ends] - self.centre)
        knots, heights = (
            np.concatenate([outer[:1], inner, outer[1:]])
            for outer, inner in ((far, knots), (beyond, heights))
        )
        drift = np.append(0.0, np.cumsum(drift)) - self._mean_drift @ drift
        return Curve(
            self.scale, knots, heights, self.centre, self._times, drift / self.sd, seasonal / self.sd
        )

    def _hinges(self, x: Floats) -> Floats:
        """Each hinge acts on its outer side, so that the free slope is that of the middle."""
        outward = np.where(self._knots < self.centre, -1.0, 1.0)
        return np.maximum((x[:, None] - self._knots) * outward, 0.0) / self.sd


def _hinge_points(ordered: Floats) -> Floats:
    """Quantiles of the drivers that lie strictly inside their range, with samples enough on each side."""
    inner = ordered[(ordered > ordered[0]) & (ordered < ordered[-1])]
    if len(inner) < 6:
        return inner[:0]
    shares = [0.5] if len(inner) < 30 else [0.2, 0.5, 0.8]
    if len(inner) >= 150:
        shares = [0.05, 0.2, 0.4, 0.6, 0.8, 0.95]
    if ordered[len(ordered) // 20 + 1] == ordered[0]:
        # Many periods at the floor, such as days without spend, may stand apart from all the rest.
        shares.append(0.0)
    return np.unique(inner[(np.array(shares) * len(inner)).astype(np.int64)])


def leverage_weights(x: Floats) -> Floats:
    """Less weight for a driver far from all others, which would otherwise bend the curve to itself."""
    n, ordered = len(x), np.sort(x)
    trimmed = min(n // 10, 5)
    low, high = ordered[trimmed], ordered[n - 1 - trimmed]
    if high - low < 1e-3 * (ordered[-1] - ordered[0]) and ordered[n // 4] == ordered[3 * n // 4]:
        return np.ones(n)
    limit = 1.5 * (high - low)
    return (limit / np.maximum(np.abs(x - (low + high) / 2), limit)) ** 4
