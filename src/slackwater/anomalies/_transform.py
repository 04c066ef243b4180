"""The scale on which a series' errors are about equally large at every level."""

import numpy as np

from slackwater._arrays import Floats
from slackwater.whitening._box_cox import BoxCox

_EVIDENCE = 20.0
"""The gain in log likelihood at which another power is preferred to the usual one."""
_SMALL_COUNT = 100
_FEWEST_PER_SLOT = 20


def power_scale(known: Floats, power: float) -> BoxCox:
    """A power about the typical size of `known`, which bends down to half their least and far above them."""
    unit = float(np.median(np.abs(known))) or float(np.abs(known).max()) or 1.0
    if power == 1:
        return BoxCox(1.0, 0.0, unit, 1.0, 1.0)
    return BoxCox(power, 0.0, unit, float(known.min()) / unit / 2, 1000 * float(known.max()) / unit)


def choose_transform(past: Floats, season: int, are_counts: bool) -> BoxCox:
    """The logarithm where values are positive, or the root of small counts, unless another clearly fits better.

    The fit is the Laplace likelihood of the changes over one season, with the wildest trimmed, and a scale
    for each slot as the scores have. `past` has NaN for gaps.
    """
    known = past[~np.isnan(past)]
    if known.min() <= 0:
        return power_scale(known, 1.0)
    usual = 0.5 if are_counts and np.median(known) < _SMALL_COUNT else 0.0
    rows = np.flatnonzero(~np.isnan(past[season:] + past[:-season]))
    if len(rows) < _FEWEST_PER_SLOT:
        return power_scale(known, usual)
    now, then = past[rows + season], past[rows]
    slots = rows % (season if len(rows) >= _FEWEST_PER_SLOT * season else 1)
    counts = np.bincount(slots)

    def likelihood(scale: BoxCox) -> float:
        change = scale.forward(now) - scale.forward(then)
        size = np.abs(np.diff(change, prepend=0.0) if season > 1 else change)
        rank = int(0.95 * len(size))
        spreads = np.bincount(slots, np.minimum(size, np.partition(size, rank)[rank])) / np.maximum(counts, 1)
        fit = scale.log_slope((now + then) / 2).sum() - counts @ np.log(np.maximum(spreads, 1e-12))
        return float(fit) + _EVIDENCE * (scale.power == usual)

    candidates = [power_scale(known, power) for power in (0.0, 0.5, 1.0)]
    return max(candidates, key=likelihood) if known.min() < known.max() else power_scale(known, usual)
