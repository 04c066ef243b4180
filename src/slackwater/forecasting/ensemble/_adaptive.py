"""Correct the spread by how often the intervals of earlier nights held.

This follows Gibbs and Candès (2021), "Adaptive conformal inference under distribution shift": each miss
widens the next intervals and each hit narrows them, by steps that cancel at the nominal coverage. Here the
steps move the log of the width, and fade with age. Their sum is taken afresh from `forecast_history` each
night, so no state is kept and a rerun gives the same rows.
"""

import numpy as np

from slackwater.breaks import History
from slackwater.calendar import GroupSeries
from slackwater.core import Floats
from slackwater.group import IssuedIntervals

_LEARNING_RATE = 0.05
"""The change in log width that one outcome of step 1 makes, for each unit of miss less its probability."""
_STEP_EXPONENT = 0.4
"""The rate falls with this power of the step: far errors overlap, and their news comes late."""
_HALF_LIFE = 250
"""In origins."""
_BANDWIDTH = 0.7
"""Of the normal kernel that smooths the correction over the log of the step."""
_LIMITS = np.log([0.5, 2.5])


def adaptive_stretch(issued: IssuedIntervals, series: GroupSeries, history: History, horizon: int) -> Floats:
    """For each step, a factor on the spread. It is 1 where the intervals held as often as they claimed.

    An outcome does not count if it was set aside, or if the level shifted after its origin: the forecast has
    already allowed for that.
    """
    periods = series.ts.to_numpy()[: len(history.usable)]
    at = np.searchsorted(periods, issued.ts).clip(max=len(periods) - 1)
    counts = (periods[at] == issued.ts) & history.usable[at] & (issued.upper > issued.lower)
    counts &= series.observed[at]
    for found in history.breaks:
        if found.kind != "outlier":
            counts &= (at < found.start) | (at - issued.step >= found.start)
    outcome, step = series.value[at][counts], issued.step[counts]
    if not len(step):
        return np.ones(horizon)
    # A whole number on an end of the interval is inside it as much as outside.
    margin = np.minimum(outcome - issued.lower[counts], issued.upper[counts] - outcome)
    excess = (1 - np.sign(margin)) / 2 - (1 - issued.coverage)
    steps = np.unique(step)
    sums = np.empty(len(steps))
    for place, one in enumerate(steps):
        own = excess[step == one][::-1]
        sums[place] = _LEARNING_RATE / one**_STEP_EXPONENT * own @ 0.5 ** (np.arange(len(own)) / _HALF_LIFE)
    distance = (
        np.log(np.arange(1, horizon + 1).clip(steps[0], steps[-1]))[:, None] - np.log(steps)
    ) / _BANDWIDTH
    kernel = np.exp(-0.5 * distance**2)
    return np.exp((kernel @ sums / kernel.sum(axis=1)).clip(*_LIMITS))
