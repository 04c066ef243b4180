"""The terms for the time of year: smooth harmonics, short seasons, and a driver's own repeating shape."""

import numpy as np

from slackwater.calendar import shared_by_groups
from slackwater.core import Bools, Floats, Ints
from slackwater.decanting._clock import year_waves
from slackwater.decanting._data import TrainingData

_HARMONICS = 4
"""The most harmonics of the year. Anything sharper is left to the bumps."""
_BUMPS_A_YEAR = (13, 52)
"""A short season is a sum of triangular bumps, which are spaced by four weeks and by one."""
_RECURRENCE = 1 / 3
"""A bump recurs if, without its strongest year, it keeps this share of its height."""
_REPEAT_Z, _REPEAT_SHARE = 4.0, 0.1
"""A driver repeats by date where its correlation across years has this z-score and at least this size."""

BUMP_WIDTHS = np.repeat(1 / np.array(_BUMPS_A_YEAR), _BUMPS_A_YEAR)
BUMP_CENTRES = np.concatenate([np.arange(count) / count for count in _BUMPS_A_YEAR])
"""Both in years."""
_APART = np.abs((BUMP_CENTRES[:, None] - BUMP_CENTRES + 0.5) % 1 - 0.5)
NEIGHBOURS = (1.01 * BUMP_WIDTHS[:, None] > _APART) & (BUMP_WIDTHS.min() == BUMP_WIDTHS)
"""A row for each bump: the narrow ones whose centres it covers or touches."""
NO_BUMPS = np.zeros(len(BUMP_CENTRES), dtype=bool), 1.0


def harmonic_count(data: TrainingData) -> int:
    """None where the record is too short to show a season, or its months have levels of their own."""
    is_seasonal = data.span >= 1.5 and data.timeline.freq.per_year >= 13
    return min(_HARMONICS, int(data.informative.sum()) // 20 + 1) if is_seasonal else 0


@shared_by_groups(16)
def harmonics(t: Floats, count: int) -> Floats:
    """The year's Fourier terms, each divided by its order, so that one penalty shrinks the higher more."""
    return year_waves(t, count) / np.repeat(np.arange(1.0, count + 1), 2)


def bumps(t: Floats, which: Ints) -> Floats:
    """The periodic linear B-splines with these places in `BUMP_CENTRES`."""
    if not len(which):
        return np.empty((*t.shape, 0))
    apart = np.abs((t - np.floor(t))[..., None] - BUMP_CENTRES[which])
    return np.maximum(1 - np.minimum(apart, 1 - apart) / BUMP_WIDTHS[which], 0.0)


def recurring_bumps(t: Floats, residuals: Floats, threshold: float) -> tuple[Bools, float]:
    """The bumps that `residuals` show in more than one year, and how far their t² statistics are inflated.

    Residuals that wander inflate every bump's statistic, so the median over the narrow ones is taken for the
    null. None is returned unless some bump that recurs has a statistic of `threshold` times that.
    """
    if not residuals.any():
        return NO_BUMPS
    recurs, statistics = [], []
    twice, variance = np.concatenate([residuals, residuals]), residuals @ residuals / len(residuals)
    for count in _BUMPS_A_YEAR:
        nodes, heights, information = _bumps_by_year(t, count)
        score = np.bincount(nodes, heights * twice, information.size).reshape(-1, count)
        total, known = score.sum(axis=0), information.sum(axis=0)
        strongest = (score * np.sign(total)).argmax(axis=0), np.arange(count)
        rest, rest_known = total - score[strongest], known - information[strongest]
        is_kept = rest * np.sign(total) * known > _RECURRENCE * np.abs(total) * rest_known
        recurs.append(is_kept & (rest_known > known / 4))
        statistics.append(total**2 / np.where(known > 0, known, np.nan) / variance)
    # 0.455 is the median of a chi-squared variable with one degree of freedom.
    inflation = max(float(np.median(statistics[-1][known > 0])) / 0.455, 1.0)
    found = np.concatenate(recurs)
    return found & (np.concatenate(statistics)[found] > threshold * inflation).any(), inflation


@shared_by_groups(16)
def _bumps_by_year(t: Floats, count: int) -> tuple[Ints, Floats, Floats]:
    """The two bumps that hold each time, their heights there, and each bump's sum of squares by year."""
    place = (t - np.floor(t[0])) * count
    node = place.astype(np.int64)
    share, size = place - node, (int(node[-1]) // count + 2) * count
    nodes, heights = np.append(node, node + 1), np.append(1 - share, share)
    return nodes, heights, np.bincount(nodes, heights**2, size).astype(float).reshape(-1, count)


def _repetition(data: TrainingData, residuals: Floats) -> tuple[float, float, Floats]:
    """The correlation of `residuals` on one date in different years, its z-score, and each date's mean."""
    dates, size = data.timeline.calendar_days
    year = (data.t - np.floor(data.t[0])).astype(np.int64)
    cell, cells = year * size + dates[data.period], (int(year[-1]) + 1) * size
    samples = np.bincount(cell, minlength=cells).reshape(-1, size)
    means = np.bincount(cell, residuals, cells).reshape(-1, size) / np.maximum(samples, 1)
    years, totals, squares = (samples > 0).sum(axis=0), means.sum(axis=0), (means**2).sum(axis=0)
    correlation = float((totals**2 - squares).sum() / max(np.maximum(years - 1, 0) @ squares, 1e-300))
    pairs = float(years @ (years - 1) / 2)
    return correlation, correlation * np.sqrt(pairs), np.where(years > 1, totals / np.maximum(years, 1), 0.0)


def date_means(data: TrainingData, residuals: Floats, seasons: Ints) -> tuple[Floats, float]:
    """For each period, the mean of the driver's `residuals` on its date; and the share of them that repeats.

    As a control the means leave only differences between years to identify the driver's effect, whatever the
    shape of the season, as in Mundlak (1978), "On the pooling of time series and cross section data". That
    costs precision, so they are 0 outside the bumps `seasons`, unless the residuals clearly repeat.
    """
    correlation, z, means = _repetition(data, residuals)
    by_period = means[data.timeline.calendar_days[0]]
    if correlation >= _REPEAT_SHARE and z >= _REPEAT_Z:
        return by_period, min(correlation, 1.0)
    return by_period * bumps(data.timeline.t, seasons).any(axis=1), 0.0
