"""Propose a period that is not the calendar's, from the highest peak that no known season explains."""

from collections.abc import Iterator

import numpy as np

from slackwater.core import Bools, Floats
from slackwater.whitening.seasons._cycles import SMOOTH_HARMONICS, harmonic_count
from slackwater.whitening.seasons._lines import Periodogram, periodogram

FEWEST_CYCLES = 3
"""The cycles of such a period that the record must hold."""
_CLEAR_RATIO = 8.0
"""At a frequency named beforehand, noise reaches this many times its mean power once in 3,000 times."""


def propose_periods(
    rest: Floats, whole: Periodogram, known: list[float], passed: list[float]
) -> Iterator[float]:
    """The fundamentals of the peaks, best first, of `rest`: the series `whole` less its `known` seasons.

    The harmonics of the periods in `passed`, to which the caller adds, were tried before.
    """
    n = len(rest)
    spectrum = periodogram(rest) if known else whole
    ratio = Periodogram(spectrum.power / _noise_floor(spectrum, n), spectrum.size, 0.0)
    inner = spectrum.power[1:-1]
    is_peak = (inner > spectrum.power[:-2]) & (inner >= spectrum.power[2:])
    peaks = 1 + np.flatnonzero(is_peak & (ratio.power[1:-1] > np.log(n) + 3))
    if ratio.power[-1] > 2 * (np.log(n) + 3):
        peaks = np.append(peaks, len(inner) + 1)
    if not len(peaks):
        return
    frequencies = peaks / spectrum.size
    fresh, power = frequencies * n >= FEWEST_CYCLES - 0.1, spectrum.unfiltered(frequencies)
    for period in known:
        fresh &= ~_belongs(frequencies, power, period, whole, n)
    while True:
        for period in passed:
            fresh &= _off_harmonic(frequencies, period) * n > 1
        if not fresh.any():
            return
        yield _fundamental(int(peaks[fresh][power[fresh].argmax()]), spectrum, ratio, n)


def _fundamental(peak: int, spectrum: Periodogram, ratio: Periodogram, n: int) -> float:
    """The period of the season to which a peak belongs. `ratio` is the spectrum over its noise floor."""
    frequency = _peak_frequency(spectrum, peak)
    order = _order(frequency, ratio, n)
    # Three and a half standard errors of a sinusoid's frequency, and a little for leakage.
    tolerance = (1.4 / np.sqrt(ratio.power[peak]) + 0.03) / n
    period = order / frequency
    whole_number = float(round(period))
    return whole_number if abs(order / whole_number - frequency) < tolerance else round(period, 4)


def is_harmonic(period: float, longer: float, whole: Periodogram, is_calendar: bool) -> bool:
    """Whether `period` is part of the season `longer`.

    One of the calendar's, or a small fraction of `longer`, is not if it stands out among the other harmonics.
    """
    order = round(longer / period)
    if order < 2 or abs(longer / period - order) > 0.01:
        return False
    if not is_calendar and order <= SMOOTH_HARMONICS:
        return True
    own = np.arange(1, min(3, int(period // 2)) + 1) / period
    beside = whole.unfiltered(own - 1 / longer) + whole.unfiltered(
        np.minimum(own + 1 / longer, 1 - own - 1 / longer)
    )
    return bool(whole.unfiltered(own).sum() < 0.75 * beside.sum())


def _noise_floor(spectrum: Periodogram, n: int) -> Floats:
    """A running geometric mean, which lines hardly lift, scaled to the mean of a noise's power."""
    bin_width = spectrum.size / n
    index = np.arange(len(spectrum.power))
    half_width = np.minimum(1.5 * index + 6 * bin_width, 30 * bin_width).astype(np.int64)
    low, high = np.maximum(index // 2, index - half_width), np.minimum(index + half_width, len(index))
    sums = np.concatenate([[0.0], np.cumsum(np.log(spectrum.power + 1e-9))])
    return np.exp((sums[high] - sums[low]) / (high - low) + np.euler_gamma)


def _off_harmonic(frequencies: Floats, period: float) -> Floats:
    return np.abs(frequencies - np.maximum(np.rint(frequencies * period), 1) / period)


def _belongs(frequencies: Floats, power: Floats, period: float, whole: Periodogram, n: int) -> Bools:
    """Which peaks are a season's higher harmonics, or the side bands of a shape that drifts."""
    order = np.maximum(np.rint(frequencies * period), 1)
    fitted = order <= harmonic_count(period, n)
    related = whole.unfiltered(np.maximum(order + np.array([[-2], [-1], [1], [2]]), 1) / period).max(axis=0)
    related = np.where(fitted, whole.unfiltered(order / period), 4 * related)
    return (_off_harmonic(frequencies, period) < max(2 / n, 0.06 / period)) & (power < related)


def _peak_frequency(spectrum: Periodogram, peak: int) -> float:
    """The frequency at the top of a parabola through a peak and its two neighbours."""
    if peak == len(spectrum.power) - 1:
        return 0.5
    left, top, right = np.sqrt(spectrum.power[peak - 1 : peak + 2])
    return float(peak + 0.5 * (left - right) / (left - 2 * top + right)) / spectrum.size


def _is_whole(order: int, frequency: float, n: int) -> bool:
    return abs(order / round(order / frequency) - frequency) * n < 0.2


def _order(frequency: float, ratio: Periodogram, n: int) -> int:
    """Which harmonic of its season a peak is: the order whose other harmonics hold the most lines."""
    best, most = 1, 0.0
    for order in range(1, min(60, int(frequency * n / (FEWEST_CYCLES - 0.1))) + 1):
        harmonics = np.arange(1, min(int(0.5 * order / frequency + 0.01), 4 * order) + 1)
        heights = ratio.at(harmonics * frequency / order)
        if order > 6 and np.count_nonzero(heights > _CLEAR_RATIO) < 2:
            continue
        new = heights[harmonics % (best if order % best == 0 else order) != 0]
        gain = float((np.maximum(np.minimum(heights, 2 * _CLEAR_RATIO), 1) - 3).sum())
        dense = (new > _CLEAR_RATIO).sum() >= max(2, len(new) / 3) and gain > most
        # A low order needs only one more line: its fundamental, or any if that makes the period whole.
        has_fundamental = heights[0] > 1.5 * _CLEAR_RATIO and order % best == 0
        completes = (
            _is_whole(order, frequency, n) > _is_whole(best, frequency, n)
            and (new > 1.5 * _CLEAR_RATIO).any()
        )
        if order == 1 or dense or (order <= 6 and (has_fundamental or completes)):
            best, most = order, gain
    return best
