"""The scales on which the value and the driver are modelled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slackwater.core import Floats, Skipped
from slackwater.settings import DecantSettings
from slackwater.stats import Transform

_STRAY_NEGATIVES = 0.02
"""Up to this share, negative values are taken for refunds and corrections in a positive series."""


def choose_value_scale(low: Floats, high: Floats, settings: DecantSettings) -> str:
    """log for positive values, log_link where some are zero, linear where many are negative."""
    censored = bool((low != high).any())
    negatives = int((high < 0).sum())
    scale = settings.value_scale
    if scale == "log" and negatives:
        raise Skipped(f'decant.value_scale = "log" cannot hold the {negatives} negative values; use "auto"')
    if scale == "log_link" and (censored or high.mean() <= 0):
        raise Skipped('decant.value_scale = "log_link" needs exact values with a positive mean; use "auto"')
    if scale != "auto":
        return scale
    if censored or settings.preset == "egret":
        return "linear" if negatives else "log"
    if high.min() > 0:
        return "log"
    return "log_link" if negatives <= _STRAY_NEGATIVES * len(high) and high.mean() > 0 else "linear"


def scale_bounds(low: Floats, high: Floats, scale: str) -> tuple[Floats, Floats]:
    """The samples' bounds on `scale`. On the log scale a zero lies below the smallest positive bound."""
    if scale != "log":
        return low, high
    bounds = np.concatenate([low, high])
    smallest = bounds[bounds > 0].min()
    return np.log(low, out=np.full(len(low), -np.inf), where=low > 0), np.log(np.maximum(high, smallest))


def combine(level: Floats, effect: Floats, scale: str) -> Floats:
    """`level`, in the value's units, moved by an `effect` on the value's scale."""
    return level + effect if scale == "linear" else level * np.exp(np.clip(effect, -300.0, 300.0))


def elasticity(per_log_driver: Floats, mean: Floats, scale: str) -> Floats:
    """From the slope on the value's scale against the driver's log. NaN for a mean that is not positive."""
    return per_log_driver / np.where(mean > 0, mean, np.nan) if scale == "linear" else per_log_driver


def expected_value(y_hat: Floats, se: Floats, scale: str) -> Floats:
    """The mean in the value's units. Only the mean of a logarithm needs the correction for bias."""
    if scale == "linear":
        return y_hat
    # The limit keeps a runaway extrapolation finite until it is bounded.
    return np.exp(np.minimum(y_hat + se**2 / 2 if scale == "log" else y_hat, 600.0))


@dataclass(frozen=True)
class DriverScale:
    """A named transform: log(d), log(1 + d), asinh(d) or d itself, of d = driver / unit.

    >>> DriverScale("shifted_log", 10.0).apply(np.array([0.0, 10.0])).round(2)
    array([0.  , 0.69])
    """

    kind: str
    unit: float = 1.0

    @cached_property
    def _transform(self) -> Transform:
        if self.kind == "shifted_log":
            return Transform(0.0, -self.unit, self.unit, low=1.0)
        if self.kind == "asinh":
            return Transform.asinh(self.unit)
        return Transform(0.0 if self.kind == "log" else 1.0, unit=self.unit)

    def apply(self, driver: Floats) -> Floats:
        return self._transform.forward(driver)

    def invert(self, x: Floats) -> Floats:
        return self._transform.inverse(x)

    def gradient(self, driver: Floats) -> Floats:
        """How far one more unit of the driver moves it on this scale."""
        return np.exp(self._transform.log_jacobian(driver))


def driver_scales(driver: Floats, value_scale: str, settings: DecantSettings) -> list[DriverScale]:
    """The scales worth trying for a driver that varies, the likeliest first."""
    kind, least = settings.driver_scale, driver.min()
    if (kind == "log" and least <= 0) or (kind == "shifted_log" and least < 0):
        raise Skipped(f'decant.driver_scale = "{kind}" cannot hold a driver of {least:g}; use "auto"')
    if kind != "auto":
        return [_sized(kind, driver)]
    curved = _sized("log" if least > 0 else "shifted_log" if least == 0 else "asinh", driver)
    if least > 0 and settings.preset == "egret":
        return [curved]
    linear = _sized("linear", driver)
    if ((driver == least) | (driver == driver.max())).all():
        return [linear]
    skew = _skewness(driver / linear.unit)
    if least < 0:
        return [curved, linear] if skew > 1 else [linear]
    if value_scale == "linear":
        return [linear, curved]
    # A logarithm that only trades a tail above for a longer one below may not be the natural scale.
    return [curved, linear] if skew < 1 and -_skewness(curved.apply(driver)) > 2 * skew else [curved]


def _sized(kind: str, driver: Floats) -> DriverScale:
    if kind == "log":
        return DriverScale(kind)
    if kind == "linear":
        return DriverScale(kind, float(driver.std()))
    # Small beside nearly every other driver, so that they keep their ratios and zero stays close by.
    sizes = np.sort(np.abs(driver[driver != 0]))
    return DriverScale(kind, float(sizes[len(sizes) // 10] / 2))


def _skewness(x: Floats) -> float:
    centred = x - x.mean()
    squares = centred**2
    return float((squares * centred).mean() / squares.mean() ** 1.5)
