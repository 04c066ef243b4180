"""The scale on which a series' errors are about equally large at every level."""

from dataclasses import replace

import numpy as np

from slackwater.anomalies.calibrated._robust import spread
from slackwater.core import Floats
from slackwater.whitening import BoxCox

_EVIDENCE = 20.0
"""The gain in log likelihood at which another power is preferred to the usual one."""
_SMALL_COUNT = 100
_FEWEST_PER_SLOT = 20


def power_scale(known: Floats, power: float, reach: float = 1000.0) -> BoxCox:
    """A power about the typical size of `known`, which holds to `reach` times beyond their range."""
    unit = float(np.median(np.abs(known))) or float(np.abs(known).max()) or 1.0
    if power == 1:
        return BoxCox(1.0, 0.0, unit, 1.0, 1.0)
    return BoxCox(power, 0.0, unit, float(known.min()) / unit / reach, float(known.max()) / unit * reach)


def choose_transform(known: Floats, recent: Floats, season: int, are_counts: bool) -> BoxCox:
    """The logarithm of positive values, or the root of small counts, unless another clearly fits better.

    The fit is the Laplace likelihood of the changes over one season in `recent`, which has NaN for gaps.
    Wild changes are left out, and each slot has a scale of its own, as in the scores.
    """
    if known.min() <= 0:
        return power_scale(known, 1.0)
    candidates = [power_scale(known, power) for power in (0.0, 0.5, 1.0)]
    if are_counts and np.median(known) < _SMALL_COUNT:
        # A root is too steep near zero: a count of 0 is only one less than a count of 1.
        candidates = [replace(candidates[1], low=0.5 / candidates[1].unit), candidates[0], candidates[2]]
    rows = np.flatnonzero(~np.isnan(recent[season:] + recent[:-season]))
    if len(rows) < _FEWEST_PER_SLOT:
        return candidates[0]
    now, then = recent[rows + season], recent[rows]
    changes = np.array([scale.forward(now) - scale.forward(then) for scale in candidates])
    sizes = np.abs(np.diff(changes, prepend=0.0) if season > 1 else changes)
    tame = sizes[0] <= 3 * spread(sizes[0])
    slots = rows[tame] % (season if len(rows) >= _FEWEST_PER_SLOT * season else 1)
    counts = np.bincount(slots)
    spreads = np.array([np.bincount(slots, size) for size in sizes[:, tame]]) / np.maximum(counts, 1)
    if not spreads.any():
        return candidates[0]
    middle = (now + then)[tame] / 2
    fits = [scale.log_slope(middle).sum() for scale in candidates] - np.log(
        np.maximum(spreads, 1e-12)
    ) @ counts
    fits[0] += _EVIDENCE
    return candidates[int(fits.argmax())]
