"""Take out of a series what would hide its seasons: a growing spread, outliers and level shifts."""

import numpy as np

from slackwater.calendar import fill_gaps
from slackwater.core import Floats, Ints
from slackwater.stats import robust_scale

_MOST_SHIFTS = 3
"""A series with more large steps than this is taken to move in steps, and keeps them."""


def error_scale(errors: Floats) -> float:
    """Whitening's robust scale. It is read at the 90% quantile, so that a weekly peak is usual variation."""
    return robust_scale(errors, 0.9, lower=True)


def is_multiplicative(values: Floats) -> bool:
    """Whether the values are positive and their steps grow with their level."""
    known = values[~np.isnan(values)]
    if len(known) < 24 or known.min() <= 0:
        return False
    blocks = known[len(known) % 4 :].reshape(4, -1)
    level = np.log(blocks.mean(axis=1))
    steps = np.abs(np.diff(blocks, axis=1)).mean(axis=1)
    if np.ptp(level) < 0.4 or steps.min() == 0:
        return False
    level -= level.mean()
    return bool(level @ np.log(steps) > 0.5 * level @ level)


def without_spikes(values: Floats, periods: tuple[float, ...]) -> Floats:
    """Pull lone outliers back towards their neighbours. One that recurs a period away is a season.

    An outlier is far from the running median of five values, as in a Hampel filter.

    >>> values = np.tile([1.0, 2.0, 4.0], 10)
    >>> values[13] = 90.0
    >>> bool(without_spikes(values, ())[13] < 10)
    True
    """
    filled = fill_gaps(values, "linear")
    if len(filled) < 5:
        return values
    padded = np.concatenate([filled[2:0:-1], filled, filled[-2:-4:-1]])
    a, b, c, d = padded[:-4], padded[1:-3], padded[3:-1], padded[4:]
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    excess = values - np.clip(filled, np.minimum(low, high), np.maximum(low, high))
    spread = error_scale(np.diff(values)) / np.sqrt(2)
    if spread == 0:
        return values
    spikes = _unrepeated(np.where(np.isnan(excess), 0.0, excess), 4 * spread, periods)
    cleaned = values.copy()
    cleaned[spikes] -= excess[spikes] - 2 * spread * np.sign(excess[spikes])
    return cleaned


def without_shifts(values: Floats, periods: tuple[float, ...]) -> Floats:
    """Remove level shifts: the few lasting steps that are far larger than all the others."""
    seen = np.flatnonzero(~np.isnan(values))
    steps = np.zeros(len(values))
    steps[seen[1:]] = np.diff(values[seen])
    spread = error_scale(steps[seen[1:]])
    shifts = _unrepeated(steps, 4.5 * spread, periods)
    if spread == 0 or not 0 < len(shifts) <= _MOST_SHIFTS:
        return values
    closed = values.copy()
    for at in shifts:
        before, after = values[seen[seen < at][-7:]], values[seen[seen >= at][:7]]
        lasting = np.median(after) - np.median(before)
        if lasting / steps[at] > 0.5:
            closed[at:] -= np.sign(lasting) * min(abs(lasting), abs(steps[at]))
    return closed


def _unrepeated(excess: Floats, limit: float, periods: tuple[float, ...]) -> Ints:
    """Where `excess` is beyond `limit`, with nothing like it one period before or after."""
    found = np.flatnonzero(np.abs(excess) > limit)
    if len(found) > 3:
        # Evenly spaced outliers are a season too, of a period that nobody named.
        spacings, counts = np.unique(np.diff(found), return_counts=True)
        counts[spacings == 1] = 0
        if counts.max() >= max(3, len(found) // 3):
            periods = (*periods, spacings[counts.argmax()] - 0.5, spacings[counts.argmax()] + 0.5)
    if not len(found) or not periods:
        return found
    lags = np.unique([(np.floor(period), np.ceil(period)) for period in periods]).astype(np.int64)
    others = found[:, None] + np.concatenate([-lags, lags])
    inside = (others >= 0) & (others < len(excess))
    recurrence = excess[others * inside] * inside / excess[found, None]
    return found[recurrence.max(axis=1) < 0.4]
