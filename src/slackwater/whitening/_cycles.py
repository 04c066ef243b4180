"""Fit one repeating shape, together with a slow trend, to a series with gaps."""

import numpy as np

from slackwater._arrays import Floats, Ints

SMOOTH_HARMONICS = 10
_LONGEST_PROFILE = 2016
"""A week of five-minute periods."""


def waves(ticks: Floats | Ints, period: float, count: int) -> Floats:
    """The cosine and then the sine of each of the first `count` harmonics, one row each."""
    turn = np.exp(2j * np.pi / period * ticks)
    rows = np.empty((2 * count, len(ticks)))
    wave = turn
    for k in range(count):
        rows[2 * k], rows[2 * k + 1] = wave.real, wave.imag
        wave = wave * turn
    return rows


def least_squares(rows: Floats, target: Floats) -> Floats:
    """The coefficients of `target` on `rows`, which are of like size. Redundant rows share their part."""
    gram = rows @ rows.T
    gram.flat[:: len(gram) + 1] += 1e-11 * gram.trace() / len(gram) + 1e-300
    return np.linalg.solve(gram, rows @ target)


def has_profile(period: float) -> bool:
    """Whether a season is fitted with one mean for each of its periods, rather than with harmonics."""
    return period == round(period) and period <= _LONGEST_PROFILE


def harmonic_count(period: float, n_observed: int) -> int:
    """How many harmonics `fit_cycle` takes out."""
    if has_profile(period):
        return int(period // 2)
    return max(1, min(SMOOTH_HARMONICS, int(period // 2), n_observed // 8))


def fit_cycle(values: Floats, period: float) -> tuple[Floats, Floats]:
    """Split `values` into a season and what neither it nor a parabola explains. Both are NaN in gaps."""
    seen = np.flatnonzero(~np.isnan(values))
    known = values[seen]
    trend = _parabola(seen, len(values))
    if has_profile(period):
        slots = seen % int(period)
        counts = np.maximum(np.bincount(slots), 1)
        both = np.vstack([known, trend[1:]])
        means = np.array([(np.bincount(slots, row) / counts)[slots] for row in both])
        within = both - means
        slopes = least_squares(within[1:], within[0])
        shape, left = means[0] - slopes @ means[1:], within[0] - slopes @ within[1:]
    else:
        rows = np.vstack([trend, waves(seen, period, harmonic_count(period, len(seen)))])
        coefficients = least_squares(rows, known)
        shape, left = coefficients[3:] @ rows[3:], known - coefficients @ rows
    season, rest = values.copy(), values.copy()
    season[seen], rest[seen] = shape - shape.mean(), left
    return season, rest


def detrended(values: Floats) -> Floats:
    """What a parabola leaves."""
    seen = np.flatnonzero(~np.isnan(values))
    trend = _parabola(seen, len(values))
    rest = values.copy()
    rest[seen] -= least_squares(trend, values[seen]) @ trend
    return rest


def _parabola(seen: Ints, n: int) -> Floats:
    time = 2 * seen / n - 1
    return np.array([np.ones(len(seen)), time, time * time])
