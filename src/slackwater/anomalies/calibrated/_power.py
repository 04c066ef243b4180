"""Choose the Box-Cox power under which a series' errors are about equally large at every level."""

from dataclasses import replace

import numpy as np

from slackwater.core import Floats
from slackwater.stats import Transform, box_cox, median, robust_scale

_LOG_LIKELIHOOD_GAIN = 20.0
"""The gain in log likelihood at which another power is preferred to the usual one."""
_SMALL_COUNT = 100
_FEWEST_PER_SLOT = 20
_NOISE, _EXTRAPOLATION = (0.15, 0.5), (20.0, 1.0)
"""The curve is followed 20 times beyond the range of a series with 15% noise, so that a new level keeps its
seasons, and not at all beyond that of one with 50%, whose limits would otherwise run to absurd values."""


def choose_transform(known: Floats, recent: Floats, season: int, are_counts: bool) -> Transform:
    """The logarithm of positive values, or the root of small counts, unless another clearly fits better.

    The fit is the Laplace likelihood, with the Jacobian, of the changes over one season in `recent`, which
    has NaN for gaps. Outlying changes are left out, and each slot has a scale of its own, as in the scores.
    """
    if known.min() <= 0:
        return untransformed(known)
    rows = np.flatnonzero(~np.isnan(recent[season:] + recent[:-season]))
    now, then = recent[rows + season], recent[rows]
    beyond = float(np.interp(robust_scale(np.log(now / then)) / np.sqrt(2), _NOISE, _EXTRAPOLATION))
    log, root = (box_cox(known, power, below=beyond, above=beyond) for power in (0.0, 0.5))
    candidates = [log, root, untransformed(known)]
    if are_counts and median(known) < _SMALL_COUNT:
        # A root is too steep near zero: a count of 0 is only one less than a count of 1.
        candidates[:2] = replace(root, low=0.5 / root.unit), log
    if len(rows) < _FEWEST_PER_SLOT:
        return candidates[0]
    changes = np.array([candidate.forward(now) - candidate.forward(then) for candidate in candidates])
    sizes = np.abs(np.diff(changes, prepend=0.0) if season > 1 else changes)
    is_inlier = sizes[0] <= 3 * robust_scale(sizes[0])
    slots = rows[is_inlier] % (season if len(rows) >= _FEWEST_PER_SLOT * season else 1)
    counts = np.bincount(slots)
    spreads = np.array([np.bincount(slots, size) for size in sizes[:, is_inlier]]) / np.maximum(counts, 1)
    if not spreads.any():
        return candidates[0]
    middle = (now + then)[is_inlier] / 2
    jacobians = np.array([candidate.log_jacobian(middle).sum() for candidate in candidates])
    fits = jacobians - np.log(np.maximum(spreads, 1e-12)) @ counts
    fits[0] += _LOG_LIKELIHOOD_GAIN
    return candidates[int(fits.argmax())]


def untransformed(known: Floats) -> Transform:
    """The value over its typical size."""
    return Transform(unit=median(np.abs(known)) or float(np.abs(known).max()) or 1.0)
