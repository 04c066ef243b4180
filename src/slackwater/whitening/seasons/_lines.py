"""Test whether the harmonics of a period stand above the spectrum around them.

A trend, a random walk or an autoregression gives a smooth spectrum; a season gives lines. As in Fisher
(1929), "Tests of significance in harmonic analysis", a periodogram ordinate is compared with the others. Here
the others are only its neighbours, after prewhitening with an AR(1) filter. The spectrum among them is taken
to be a power law, and the test is averaged over the posterior of its exponent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.special import gammaincc

from slackwater.calendar import fill_gaps
from slackwater.core import Floats, Ints

_NEIGHBOURS = 40
"""The Fourier frequencies from which the noise at a harmonic is estimated."""
_SLOPES = np.array([-2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0])
_LOG_PRIOR = np.log([0.05, 0.1, 0.5, 0.15, 0.15, 0.03, 0.02])
"""The exponents with which the local spectrum may fall, and their prior. 0 is flat and 2 a random walk."""
_ROUNDING = 1e-9
"""The power below which a series of unit variance has no noise left."""


@dataclass(frozen=True)
class Periodogram:
    """The periodogram of a prewhitened series, on a grid finer than the Fourier frequencies."""

    power: Floats
    size: int
    """Entry k is at k / size cycles a period."""
    rho: float
    """The coefficient of the AR(1) filter, which keeps a trend's power from leaking to other frequencies."""

    def at(self, frequencies: Floats) -> Floats:
        return self.power.take(np.rint(frequencies * self.size).astype(np.int64), mode="clip")

    def unfiltered(self, frequencies: Floats) -> Floats:
        """The power of the series itself, with the filter's gain divided out."""
        gain = 1 + self.rho**2 - 2 * self.rho * np.cos(2 * np.pi * frequencies)
        return self.at(frequencies) / np.maximum(gain, _ROUNDING)


def periodogram(values: Floats) -> Periodogram:
    filled = fill_gaps(values, "linear")
    rho = _lag_one(filled)
    size = 2 * next_fast_len(3 * len(values), real=True)
    return Periodogram(_power(_prewhitened(filled, rho), size), size, rho)


def line_significance(season: Floats, rest: Floats, frequencies: Floats, removed: Floats) -> Floats:
    """For each of a season's `frequencies`, minus the log of the p-value of its power.

    `season` and `rest` add up to the detrended series. `removed` are all frequencies fitted out of `rest`.
    """
    n = len(rest)
    noise = fill_gaps(rest, "linear")
    rho = _lag_one(noise)
    whole = _prewhitened(fill_gaps(season + rest, "linear"), rho)
    size = 2 * next_fast_len(4 * n, real=True)
    line = Periodogram(_power(whole, size), size, rho).at(frequencies)
    # At the highest frequency the transform is real, and its power has a tail twice as long.
    line = np.where(frequencies > 0.5 - 0.25 / n, line / 2, line)
    power = _power(_prewhitened(noise, rho), n)[1:] + _ROUNDING

    width = min(_NEIGHBOURS, len(power))
    starts = (np.rint(frequencies * n).astype(np.int64) - 1 - width // 2).clip(0, len(power) - width)
    near = starts[:, None] + np.arange(width)
    distance = np.log(np.sin(np.pi * (near + 1) / n) / np.sin(np.pi * frequencies)[:, None])
    # Frequencies many times higher say little about the slowest cycles.
    relevance = np.minimum(1.0, (4 * frequencies[:, None] * n / (near + 1)) ** 2) * _coverage(rest)
    weight = _freedom(n, removed)[near] * relevance
    count = weight.sum(axis=1)
    total = (power[near] * relevance * np.exp(_SLOPES[:, None, None] * distance)).sum(axis=2)
    log_posterior = (
        _LOG_PRIOR[:, None] + _SLOPES[:, None] * (weight * distance).sum(axis=1) - count * np.log(total)
    )
    tail = -count * np.log1p(line / total)
    return np.logaddexp.reduce(log_posterior, axis=0) - np.logaddexp.reduce(log_posterior + tail, axis=0)


def season_p_value(significance: Floats, open_share: float = 1.0) -> float:
    """The p-value of a season, from the `line_significance` of its harmonics, lowest first.

    The first 1, 3, 9... are each combined by Fisher's method, and the best is given a Bonferroni correction.
    Where only `open_share` of the season's places are ever observed, only that share of its harmonics are
    independent.
    """
    if not len(significance):
        return 1.0
    counts: Ints = np.array([*(k for k in (1, 3, 9, 27) if k < len(significance)), len(significance)])
    independent = np.maximum(counts * open_share, 1)
    means = np.cumsum(significance.clip(0))[counts - 1] / counts
    return min(1.0, len(counts) * float(gammaincc(independent, independent * means).min()))


def _lag_one(values: Floats) -> float:
    centred = values - values.mean()
    lag_one = centred[1:] @ centred[:-1] / (centred @ centred + _ROUNDING)
    # The second term undoes the bias of a short, detrended record.
    return float(min(1.0, max(0.0, lag_one + (3 + 5 * lag_one) / len(values))))


def _prewhitened(values: Floats, rho: float) -> Floats:
    filtered = values[1:] - rho * values[:-1]
    return filtered - filtered.mean()


def _power(values: Floats, size: int) -> Floats:
    transform = rfft(values, size)
    return (transform.real**2 + transform.imag**2) / len(values)


def _freedom(n: int, removed: Floats) -> Floats:
    """The share of each Fourier frequency's noise that survives fitting a parabola and `removed`."""
    cycles = np.arange(1.0, n // 2 + 1)
    near = np.rint(removed * n).astype(np.int64)[:, None] + np.arange(-2, 3)
    lost = np.bincount(near.clip(0).ravel(), np.sinc(near - n * removed[:, None]).ravel() ** 2, n // 2 + 1)
    freedom = 1 - 0.3 / cycles**2 - 0.46 / cycles**4 - lost[1 : n // 2 + 1]
    return freedom.clip(0)


def _coverage(values: Floats) -> float:
    """The share of the record outside long gaps, which make neighbouring frequencies alike."""
    gaps = np.diff(np.flatnonzero(~np.isnan(values))) - 1
    return 1 - float(gaps[gaps > len(values) / _NEIGHBOURS].sum()) / len(values)
