"""A first, rough whitening: the baseline, a short autoregression and a seasonal scale.

It is cheap enough to compare scales with. Its residuals are what the full model takes as lagged residuals,
and its predictions stand in for gaps and gross outliers wherever they are needed as lags.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar import DAY
from slackwater.core import Floats, Ints
from slackwater.whitening._filters import autoregress
from slackwater.whitening._record import Record
from slackwater.whitening.model._baseline import Baseline, fit_baseline
from slackwater.whitening.model._box_cox import BoxCox, box_cox
from slackwater.whitening.model._scale import NO_ERROR, seasonal_scale
from slackwater.whitening.seasons._cleaning import without_spikes
from slackwater.whitening.seasons._cycles import has_profile

_MOST_LAGS = 3
_GROSS = 10.0
"""An error of this many standard deviations is kept out of the lags."""


@dataclass(frozen=True)
class Footing:
    """The choices that come before the terms of the regression."""

    periods: tuple[float, ...]
    power: float = 1.0
    uses_effect: bool = False
    adapts: bool = False
    """Whether the baseline follows a drifting level and shape."""


@dataclass(frozen=True)
class Pilot:
    record: Record
    footing: Footing
    n_train: int
    box_cox: BoxCox
    adjusted: Floats
    """The values, less the driver's effect where that is used."""
    baseline: Baseline
    deviation: Floats
    """From the baseline, on the Box-Cox scale. NaN in gaps, as are `errors`."""
    filled: Floats
    coefficients: Floats
    errors: Floats
    slotings: list[Ints]
    scale: Floats

    def restore(self, deviation: Floats) -> Floats:
        """Deviations as values in their own units."""
        adjusted = self.box_cox.inverse(self.baseline.total + deviation)
        effect = self.record.effect
        return adjusted * effect.factor + effect.offset if effect and self.footing.uses_effect else adjusted

    def log_slope(self) -> Floats:
        """The logarithm of the derivative of a deviation by its value."""
        slope, effect = self.box_cox.log_slope(self.adjusted), self.record.effect
        return slope - np.log(effect.factor) if effect and self.footing.uses_effect else slope


def fit_pilot(record: Record, footing: Footing, n_train: int) -> Pilot:
    """Fit on the first `n_train` periods, and predict every period one step ahead."""
    adjusted = record.effect.remove(record.value) if record.effect and footing.uses_effect else record.value
    scale = box_cox(adjusted[:n_train][~np.isnan(adjusted[:n_train])], footing.power)
    values = scale.forward(adjusted)
    baseline = fit_baseline(values, record, footing.periods, n_train, footing.adapts)
    deviation = values - baseline.total
    coefficients = _short_autoregression(without_spikes(deviation[:n_train], ()))
    _, errors = autoregress(deviation, coefficients, np.full(len(values), np.inf))
    slotings = _slotings(record, footing.periods, n_train)
    spread = seasonal_scale(errors, n_train, slotings)
    filled, errors = autoregress(deviation, coefficients, _GROSS * spread)
    return Pilot(
        record,
        footing,
        n_train,
        scale,
        adjusted,
        baseline,
        deviation,
        filled,
        coefficients,
        errors,
        slotings,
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
    return np.linalg.solve(gram[:order, :order], gram[:order, -1])


def _slotings(record: Record, periods: tuple[float, ...], n_train: int) -> list[Ints]:
    """The cycles that the errors' size may follow: the calendar's count even where the mean ignores them."""
    slotings = []
    for period in sorted({*periods, *record.freq.seasons}):
        if 3 * period <= n_train + 1:
            if has_profile(period) and period <= 336:
                count = int(period)
            else:
                # The week stays in step with the hours of its days.
                count = {DAY: 48, 7 * DAY: 168}.get(round(period * record.freq.seconds), min(12, int(period)))
            slotings.append((record.ticks % period * count / period + 1e-9).astype(np.int64) % count)
    if record.holidays[:n_train].any():
        slotings.append(np.sign(record.holidays))
    return slotings
