"""The discrete Fourier transform of a series, as amplitudes and phases."""

from dataclasses import dataclass

import numpy as np
from numpy.fft import rfft

from slackwater.core import Floats, Ints


@dataclass(frozen=True)
class Spectrum:
    """Entry j has j + 1 cycles in the record."""

    period: Floats
    amplitude: Floats
    power: Floats
    phase: Floats

    def peaks(self, count: int) -> Ints:
        """The entries of the highest local maxima, highest first. Rounding error makes no peak."""
        padded = np.concatenate([[0.0], self.amplitude, [0.0]])
        rises = self.amplitude > np.maximum(padded[:-2], 1e-10 * padded.max())
        found = np.flatnonzero(rises & (self.amplitude >= padded[2:]))
        return found[np.argsort(-self.amplitude[found], kind="stable")[:count]]


def spectrum(values: Floats) -> Spectrum:
    """The sinusoids `amplitude * cos(2 pi t / period + phase)` that add up to `values` less their mean.

    >>> found = spectrum(3 * np.cos(2 * np.pi * np.arange(40) / 8))
    >>> found.period[found.peaks(1)], found.amplitude[found.peaks(1)].round(6)
    (array([8.]), array([3.]))
    """
    n = len(values)
    shifted = values - values[0]
    transform = rfft(shifted - shifted.mean())[1:]
    modulus = np.abs(transform)
    amplitude = 2 * modulus / n
    if n % 2 == 0:
        # A period of 2 has no negative frequency to share its amplitude with.
        amplitude[-1] /= 2
    return Spectrum(n / np.arange(1, len(transform) + 1), amplitude, modulus**2 / n, np.angle(transform))
