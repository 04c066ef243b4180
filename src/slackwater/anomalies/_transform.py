"""The scale on which a series' errors are about equally large at every level."""

from dataclasses import dataclass

import numpy as np

from slackwater._arrays import Floats

_EVIDENCE = 6.0
"""The gain in log likelihood at which another power is preferred to the logarithm."""


@dataclass(frozen=True)
class Transform:
    """A Box-Cox power of value / unit, continued as a straight line below `knee`, so any value has an image.

    >>> log = Transform(power=0.0, unit=100.0, knee=0.5)
    >>> log.invert(log.apply(np.array([-5.0, 0.0, 200.0]))).round(9) + 0
    array([ -5.,   0., 200.])
    """

    power: float
    unit: float
    knee: float = 1.0

    def apply(self, value: Floats) -> Floats:
        ratio = value / self.unit
        above = np.maximum(ratio, self.knee)
        return self._curve(above) + (ratio - above) * self.knee ** (self.power - 1)

    def invert(self, image: Floats) -> Floats:
        bend = self._curve(np.float64(self.knee))
        above = np.maximum(image, bend)
        ratio = (
            np.exp(np.minimum(above, 100))
            if self.power == 0
            else (1 + self.power * above) ** (1 / self.power)
        )
        return self.unit * (ratio + (image - above) * self.knee ** (1 - self.power))

    def slope(self, value: Floats) -> Floats:
        return np.maximum(value / self.unit, self.knee) ** (self.power - 1) / self.unit

    def _curve(self, ratio: Floats | np.float64) -> Floats:
        return np.log(ratio) if self.power == 0 else (ratio**self.power - 1) / self.power


def choose_transform(past: Floats, season: int) -> Transform:
    """The logarithm where values are positive, unless a square root or no transform clearly fits better.

    The fit is the Laplace likelihood of the changes over one season, with the wildest trimmed. `past` has
    NaN for gaps.
    """
    known = past[~np.isnan(past)]
    unit = float(np.median(np.abs(known))) or float(np.abs(known).max()) or 1.0
    if known.min() <= 0:
        return Transform(1.0, unit)
    knee = float(known.min()) / unit / 2
    candidates = [Transform(power, unit, knee) for power in (0.0, 0.5, 1.0)]
    now, then = past[season:], past[:-season]
    paired = ~np.isnan(now + then)
    now, then = now[paired], then[paired]
    if len(now) < 20:
        return candidates[0]
    fits = []
    for transform in candidates:
        change = transform.apply(now) - transform.apply(then)
        change = np.diff(change) if season > 1 else change
        size = np.abs(change)
        cap = np.partition(size, int(0.95 * len(size)))[int(0.95 * len(size))]
        spread = max(float(np.minimum(size, cap).mean()), 1e-12)
        jacobian = np.log(transform.slope((now + then) / 2)).mean()
        fits.append(len(now) * (jacobian - np.log(spread)) - (_EVIDENCE if transform.power else 0.0))
    return candidates[int(np.argmax(fits))]
