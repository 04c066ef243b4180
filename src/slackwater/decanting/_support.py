"""Where the samples support an estimate."""

import numpy as np

from slackwater.calendar import shared_by_groups
from slackwater.core import Bools, Floats
from slackwater.decanting._data import TrainingData

_SEASON_GAP = (1 / 6, 0.4)
"""In years. A season is unsampled if no year has a sample in a stretch of it that is 2.5 times the usual
time between samples, but at least the first of these lengths and at most the second."""


def supported(data: TrainingData, max_gap_years: float) -> Bools:
    """False in a long gap between samples, far beyond their ends, and in a season that was never sampled."""
    timeline = data.timeline
    return _supported(timeline.t, data.t, timeline.freq.per_year, max_gap_years) | data.is_closed


@shared_by_groups(4)
def _supported(t: Floats, sampled: Floats, per_year: float, max_gap_years: float) -> Bools:
    sampled = np.unique(sampled)
    span, spacing = float(sampled[-1] - sampled[0]), float(np.median(np.diff(sampled)))
    longest = max_gap_years or max(min(2.0, span / 4), 3 * spacing)
    near_the_ends = (t >= sampled[0] - longest / 2) & (t <= sampled[-1] + longest / 2)
    found = near_the_ends & (_gaps(sampled, t) <= longest)
    if span >= 1 and per_year >= 4:
        phases = np.unique(sampled % 1)
        around = np.concatenate([phases[-1:] - 1, phases, phases[:1] + 1])
        found &= _gaps(around, t % 1) <= max(np.clip(2.5 * spacing, *_SEASON_GAP), 1.5 / per_year)
    return found


def _gaps(ordered: Floats, points: Floats) -> Floats:
    """The length of the gap of `ordered` in which each point lies: 0 on one of them, or beyond their ends."""
    after = np.searchsorted(ordered, points)
    later, earlier = ordered[np.minimum(after, len(ordered) - 1)], ordered[np.maximum(after - 1, 0)]
    return np.where(later == points, 0.0, later - earlier)


def extrapolated(sampled: Floats, points: Floats) -> Bools:
    return (points < sampled.min()) | (points > sampled.max())
