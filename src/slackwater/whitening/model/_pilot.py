"""The pilot fit, a first and rough whitening: the baseline, a short autoregression and a seasonal scale.

It is cheap enough to compare Box-Cox powers with. The full model takes its residuals as moving-average terms,
as in Hannan and Rissanen (1982), "Recursive estimation of mixed autoregressive-moving average order". Its
predictions stand in for gaps and gross outliers wherever those are needed as lags.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar import DAY
from slackwater.core import Floats, Ints
from slackwater.stats import Transform, box_cox, solve_ridge
from slackwater.whitening._data import WhiteningData
from slackwater.whitening._filters import autoregress
from slackwater.whitening.model._baseline import Baseline, fit_baseline
from slackwater.whitening.model._variance import NO_ERROR, seasonal_scale
from slackwater.whitening.seasons._cleaning import without_spikes
from slackwater.whitening.seasons._cycles import has_profile

_MOST_LAGS = 3
"""The highest order of the pilot's autoregression."""
_HEADROOM = 4.0
"""The Box-Cox curve is followed up to this many times the largest training value."""
_OUTLIER_Z = 10.0
"""An error of this many standard deviations is kept out of the lags."""


@dataclass(frozen=True)
class BaselineSpec:
    """The choices that come before the terms of the regression."""

    periods: tuple[float, ...]
    """Of the seasons."""
    power: float = 1.0
    """Of the Box-Cox transform."""
    uses_effect: bool = False
    """Whether the driver's effect is taken out first."""
    adapts: bool = False
    """Whether the baseline follows a drifting level and shape."""


@dataclass(frozen=True)
class Pilot:
    """A pilot fit on the first `n_train` periods. Its arrays by period cover the whole record."""

    data: WhiteningData
    spec: BaselineSpec
    n_train: int
    transform: Transform
    adjusted: Floats
    """The values, less the driver's effect where that is used."""
    baseline: Baseline
    deviation: Floats
    """From the baseline, on the Box-Cox scale. NaN in gaps, as are `errors`."""
    filled: Floats
    """The deviations, with predictions in place of gaps and gross outliers."""
    coefficients: Floats
    """Of the autoregression, from lag 1."""
    errors: Floats
    slot_maps: list[Ints]
    """For each cycle that the variance may follow, the slot of every period."""
    scale: Floats
    """The seasonal standard deviation of the errors."""

    def deviation_of(self, values: Floats) -> Floats:
        """Values in their own units as deviations: the inverse of `restore`."""
        effect = self.data.effect
        adjusted = effect.remove(values) if effect and self.spec.uses_effect else values
        return self.transform.forward(adjusted) - self.baseline.total

    def restore(self, deviation: Floats) -> Floats:
        """Deviations as values in their own units."""
        adjusted = self.transform.inverse(self.baseline.total + deviation)
        effect = self.data.effect
        return adjusted * effect.factor + effect.offset if effect and self.spec.uses_effect else adjusted

    def log_jacobian(self) -> Floats:
        """The logarithm of the derivative of a deviation by its value."""
        slope, effect = self.transform.log_jacobian(self.adjusted), self.data.effect
        return slope - np.log(effect.factor) if effect and self.spec.uses_effect else slope


def admits_power(known: Floats) -> bool:
    """Whether a Box-Cox power below 1 makes sense: the values vary, none is negative, and few are zero."""
    return bool(known.min() >= 0 and np.mean(known == 0) <= 0.2 and known.max() > 1.2 * known.min())


def fit_pilot(data: WhiteningData, spec: BaselineSpec, n_train: int) -> Pilot:
    """Fit on the first `n_train` periods, and predict every period one step ahead."""
    adjusted = data.effect.remove(data.value) if data.effect and spec.uses_effect else data.value
    known = adjusted[:n_train][~np.isnan(adjusted[:n_train])]
    shift = float(known[known > 0].min(initial=np.inf)) if known.min() == 0 else 0.0
    transform = box_cox(known, spec.power if admits_power(known) else 1.0, shift=shift, above=_HEADROOM)
    values = transform.forward(adjusted)
    baseline = fit_baseline(values, data, spec.periods, n_train, spec.adapts)
    deviation = values - baseline.total
    coefficients = _short_autoregression(without_spikes(deviation[:n_train], ()))
    _, errors = autoregress(deviation, coefficients, np.full(len(values), np.inf))
    slot_maps = _slot_maps(data, spec.periods, n_train)
    spread = seasonal_scale(errors, n_train, slot_maps)
    filled, errors = autoregress(deviation, coefficients, _OUTLIER_Z * spread)
    return Pilot(
        data,
        spec,
        n_train,
        transform,
        adjusted,
        baseline,
        deviation,
        filled,
        coefficients,
        errors,
        slot_maps,
        spread,
    )


def _short_autoregression(values: Floats) -> Floats:
    """Least squares on as many of the first lags as BIC allows; the first of them must do better still."""
    most = min(_MOST_LAGS, len(values) // 10)
    rows = np.array([values[most - lag : len(values) - lag] for lag in (*range(1, most + 1), 0)])
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    n = rows.shape[1]
    gram = rows @ rows.T
    if n < 2 * most + 2 or gram[-1, -1] < n * NO_ERROR**2:
        return np.empty(0)
    gram += 1e-12 * gram.trace() * np.eye(most + 1)
    unexplained = np.cumsum(np.linalg.cholesky(gram)[-1, ::-1] ** 2)[::-1]
    orders = np.arange(most + 1)
    order = int(np.argmin(n * np.log(unexplained) + np.log(n) * orders + 3.0 * (orders > 0)))
    return solve_ridge(gram[:order, :order], gram[:order, -1]).coefficients


def _slot_maps(data: WhiteningData, periods: tuple[float, ...], n_train: int) -> list[Ints]:
    """The cycles that the errors' size may follow: the calendar's count even where the mean ignores them."""
    slot_maps = []
    for period in sorted({*periods, *data.freq.seasons}):
        if 3 * period <= n_train + 1:
            if has_profile(period) and period <= 336:
                count = int(period)
            else:
                # The week stays in step with the hours of its days.
                count = {DAY: 48, 7 * DAY: 168}.get(round(period * data.freq.seconds), min(12, int(period)))
            slot_maps.append((data.ticks % period * count / period + 1e-9).astype(np.int64) % count)
    if data.calendar.is_special[:n_train].any():
        slot_maps.append(data.calendar.is_special.astype(np.int64))
    return slot_maps
