"""Fit one repeating shape, together with a slow trend, to a series with gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.fft import ifft, rfft
from numpy.typing import NDArray

from slackwater.calendar import shared_by_groups
from slackwater.core import Floats, Ints
from slackwater.stats import fit_ridge, fourier

SMOOTH_HARMONICS = 10
"""The harmonics of a season that is not a whole number of periods long."""
_LEAST_PENALTY = 1e-9
"""Keeps a column that is zero but for rounding, such as a sine at half the sampling rate, out of a fit."""
_LONGEST_PROFILE = 2016
"""The longest season that gets a mean for each of its periods: a week of five-minute periods."""

_waves = shared_by_groups(16)(fourier)


def has_profile(period: float) -> bool:
    """Whether a season is fitted with one mean for each of its periods, rather than with harmonics."""
    return period == round(period) and period <= _LONGEST_PROFILE


def harmonic_count(period: float, n_observed: int) -> int:
    """How many harmonics `fit_cycle` takes out."""
    if has_profile(period):
        return int(period // 2)
    return max(1, min(SMOOTH_HARMONICS, int(period // 2), n_observed // 8))


@dataclass(frozen=True)
class Cycle:
    """A repeating shape of mean zero."""

    period: float
    amplitudes: NDArray[np.complex128]
    """Harmonic k + 1 is the real part of `amplitudes[k] * exp(2 pi i (k + 1) t / period)`."""

    def at(self, ticks: Ints) -> Floats:
        if has_profile(self.period):
            length = int(self.period)
            return ifft(np.append(0, self.amplitudes), length, norm="forward").real[ticks % length]
        return _waves(ticks, self.period, len(self.amplitudes)) @ self.amplitudes.conj().view(np.float64)


def fit_cycle(values: Floats, period: float, ticks: Ints) -> tuple[Cycle, Floats, Floats]:
    """A season, its part of `values`, and the residuals from it and a quadratic trend. Gaps stay NaN.

    >>> cycle, _, _ = fit_cycle(np.tile([3.0, 0.0, 0.0], 4) + np.arange(12), 3.0, np.arange(12))
    >>> cycle.at(np.arange(3)).round(6)
    array([ 2., -1., -1.])
    """
    seen = np.flatnonzero(~np.isnan(values))
    known = values[seen]
    trend = _parabola(seen, len(values))
    if has_profile(period):
        slots = ticks[seen] % int(period)
        counts = np.bincount(slots, minlength=int(period))
        both = np.vstack([known, trend[1:]])
        means = np.array([np.bincount(slots, row, int(period)) for row in both]) / np.maximum(counts, 1)
        within = both - means.take(slots, axis=1)
        slopes = fit_ridge(within[1:].T, within[0], _LEAST_PENALTY).coefficients
        profile = means[0] - slopes @ means[1:]
        profile = np.where(counts > 0, profile - profile[counts > 0].mean(), 0.0)
        amplitudes = 2 * rfft(profile, norm="forward")[1:]
        if period % 2 == 0:
            amplitudes[-1] /= 2
        shape, left = profile[slots], within[0] - slopes @ within[1:]
    else:
        waves = _waves(ticks[: len(values)], period, harmonic_count(period, len(seen)))
        rows = np.vstack([trend, waves.T.take(seen, axis=1)])
        coefficients = fit_ridge(rows.T, known, _LEAST_PENALTY).coefficients
        amplitudes = coefficients[3::2] - 1j * coefficients[4::2]
        shape, left = coefficients[3:] @ rows[3:], known - coefficients @ rows
    season, rest = values.copy(), values.copy()
    season[seen], rest[seen] = shape, left
    return Cycle(period, amplitudes), season, rest


def detrended(values: Floats) -> Floats:
    """The residuals from a quadratic trend."""
    seen = np.flatnonzero(~np.isnan(values))
    trend = _parabola(seen, len(values))
    rest = values.copy()
    rest[seen] -= fit_ridge(trend.T, values[seen]).coefficients @ trend
    return rest


def _parabola(seen: Ints, n: int) -> Floats:
    time = 2 * seen / n - 1
    return np.array([np.ones(len(seen)), time, time * time])
