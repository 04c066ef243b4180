"""Where the samples can vouch for an estimate."""

import numpy as np

from slackwater.core import Bools, Floats
from slackwater.decanting._data import TrainingData


def supported(data: TrainingData, max_gap_years: float) -> Bools:
    """False throughout a long gap between samples, and further than half such a gap beyond their ends."""
    t, sampled = data.timeline.t, np.unique(data.t)
    longest = max_gap_years or max(min(2.0, data.span / 4), 3 * float(np.median(np.diff(sampled))))
    after = np.searchsorted(sampled, t)
    later, earlier = sampled[np.minimum(after, len(sampled) - 1)], sampled[np.maximum(after - 1, 0)]
    near_the_ends = (t >= sampled[0] - longest / 2) & (t <= sampled[-1] + longest / 2)
    return near_the_ends & ((later - earlier <= longest) | (later == t))


def extrapolated(sampled: Floats, points: Floats) -> Bools:
    return (points < sampled.min()) | (points > sampled.max())
