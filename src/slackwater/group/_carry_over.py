"""How a driver's effect is spread over the periods that follow it."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats


@dataclass(frozen=True)
class CarryOver:
    """A delay followed by geometric decay: the distributed lag that marketing calls adstock.

    The carried driver is an exponentially weighted mean of the driver up to `delay` periods ago. Its weights
    sum to one, so it is in the driver's units. It is false where the driver acts at once.

    >>> CarryOver(half_life=1.0, delay=1).apply(np.array([0.0] * 20 + [8.0, 0.0, 0.0, 0.0]))[-4:].round(2)
    array([0., 4., 2., 1.])
    """

    half_life: float = 0.0
    delay: int = 0
    """Both in periods."""

    def __bool__(self) -> bool:
        return bool(self.half_life or self.delay)

    @property
    def decay(self) -> float:
        """The share of the effect that is left one period later."""
        return 0.5 ** (1 / self.half_life) if self.half_life else 0.0

    def apply(self, driver: Floats) -> Floats:
        """The carried driver of each period, from that period's driver and earlier ones alone.

        A missing driver is left out of the mean. The result is NaN where the period has no driver of its own
        and those that are given hold less than half of the weight.
        """
        if not self:
            return driver
        given = ~np.isnan(driver)
        if given.all():
            return self._delayed(self.smoothed(driver), 0)
        first = int(given.argmax())
        carried = self._delayed(self.smoothed(driver), first)
        known_weight = self._delayed(self.smoothed(given.astype(float)), first)
        return np.where(given | (known_weight >= 0.5), carried, np.nan)

    def ahead(self, past: Floats, futures: Floats) -> Floats:
        """What `apply` gives for the periods after `past`, for each row of `futures`, which have no gaps."""
        if not self:
            return futures
        n_paths, horizon = futures.shape
        ages = np.flatnonzero(~np.isnan(past[::-1]))
        smoothed = np.empty((n_paths, self.delay + 1 + horizon))
        recent = np.append(np.full(self.delay + 1, np.nan), self.smoothed(past))[-self.delay - 1 :]
        smoothed[:, : self.delay + 1] = np.nan_to_num(recent, nan=past[-1 - ages[-1]])
        weight = float((self.decay**ages).sum())
        for step in range(horizon):
            weight, mean = self.decay * weight + 1, smoothed[:, self.delay + step]
            smoothed[:, self.delay + step + 1] = mean + (futures[:, step] - mean) / weight
        return smoothed[:, 1 : horizon + 1]

    def smoothed(self, driver: Floats) -> Floats:
        """The exponentially weighted mean alone: without the delay, and level through any gap."""
        from scipy.linalg.lapack import dtbtrs

        given = ~np.isnan(driver)
        mean = driver
        if self.half_life:
            # The recursion s[t] = x[t] + decay * s[t - 1] is a bidiagonal system, for sum and weights.
            band = np.full((2, len(driver)), -self.decay, order="F")
            sums = dtbtrs(band, np.array([np.where(given, driver, 0.0), given]).T, uplo="L", diag="U")[0]
            mean = sums[:, 0] / np.where(given, sums[:, 1], np.nan)
        return mean if given.all() else mean[np.maximum.accumulate(given * np.arange(len(driver)))]

    def _delayed(self, values: Floats, first: int) -> Floats:
        """The first value stands in for those before it."""
        period = np.arange(len(values))
        return values[np.maximum(period - self.delay, np.minimum(period, first))]
