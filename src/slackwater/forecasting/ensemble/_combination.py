"""Combine the members' distributions by a winsorised, weighted mean of their quantiles.

On averaging quantiles and not probabilities, see Lichtendahl, Grushka-Cockayne and Winkler (2013), "Is it
better to average probabilities or quantiles?".
"""

import numpy as np

from slackwater.core import Floats

_LIMIT = 0.5
"""A member's quantile is clipped this many 80% interval widths from the members' median. Between 0.3 and
1.2 the loss on the tasks of benchmarks/forecast.py hardly differs."""


def weighted_median(quantiles: Floats, shares: Floats) -> Floats:
    """Over the first axis, which holds the members. `shares` sum to 1.

    >>> weighted_median(np.array([[1.0], [2.0], [9.0]]), np.array([0.2, 0.4, 0.4]))
    array([2.])
    """
    if shares.max() > 0.5:
        return quantiles[shares.argmax()]
    # With so few members, comparing each with all is faster than sorting.
    at_or_below = np.array([np.tensordot(shares, quantiles <= own, 1) for own in quantiles])
    return np.where(at_or_below >= 0.5, quantiles, np.inf).min(axis=0)


def clipping_limit(ends: Floats, shares: Floats) -> Floats:
    """For each step, how far a member may lie from the median. `ends` holds each one's 80% interval."""
    low, high = weighted_median(ends, shares)
    # A count that is mostly zero has an interval without width, and still a tail on which members differ.
    return np.where(high > low, _LIMIT * (high - low), np.inf)


def combine(quantiles: Floats, shares: Floats, limit: Floats) -> Floats:
    """From a (member, level, step) array to a (level, step) one.

    Without the clipping, a member of little weight whose tail explodes would decide the result.

    >>> combine(np.array([[[10.0]], [[1e6]]]), np.array([0.9, 0.1]), np.array([5.0]))
    array([[10.5]])
    """
    median = weighted_median(quantiles, shares)
    return np.tensordot(shares, quantiles.clip(median - limit, median + limit), 1)
