"""Ramadan is too long to stand out from a running median, so it is compared with the weeks on either side."""

import numpy as np

from slackwater.calendar._anchors import RAMADAN_DAYS
from slackwater.calendar.learning._baseline import Steps
from slackwater.calendar.learning._ranks import most_significant
from slackwater.core import Bools, Floats, Ints

_PRIOR = 0.03
"""Its share of the significance level."""


def ramadan_effect(steps: Steps, is_free: Bools, first_days: Ints, level: float) -> float:
    """On the working scale, or 0 if the month ranks no higher among all such contrasts than chance allows."""
    width, starts = RAMADAN_DAYS // steps.length, steps.locate(first_days + steps.length // 2)
    if len(starts) < 2 or width < 4:
        return 0.0
    z = np.where(is_free, steps.z - steps.pattern, np.nan)
    has = ~np.isnan(z)
    count, total = np.append(0, has.cumsum()), np.append(0.0, np.where(has, z, 0.0).cumsum())

    def mean_from(offset: int, length: int) -> Floats:
        first, stop = ((np.arange(len(z)) + offset + end).clip(0, len(z)) for end in (0, length))
        n = count[stop] - count[first]
        return np.where(n > length / 2, (total[stop] - total[first]) / np.maximum(n, 1), np.nan)

    inside, side = mean_from(0, width), width // 2
    before, after = inside - mean_from(-side, side), inside - mean_from(width, side)
    # The smaller of the two contrasts, and 0 if their signs differ, so that a step or a trend is no event.
    contrast = np.clip(0.0, np.minimum(before, after), np.maximum(before, after))
    finding = most_significant(contrast, np.zeros(len(starts), dtype=np.int64), starts, np.array([_PRIOR]))
    return float(np.nanmean(contrast[starts])) if finding.p_value < level else 0.0
