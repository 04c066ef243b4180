"""Months and quarters, whose yearly season must be taken out before an event that moves can be seen."""

import numpy as np
from scipy.ndimage import convolve1d

from slackwater.calendar._periods import Periods
from slackwater.core import Floats, Ints


def irregular_part(periods: Periods, rows: Ints, columns: Floats) -> Floats:
    """Columns on these `rows`, less a centred moving average of a year and the mean of each time of year.

    This is the classical decomposition. It is linear, so a regression of one such remainder on others gives
    the effects that a joint fit would (the Frisch-Waugh-Lovell theorem).
    """
    slot = periods.place_in_year[rows]
    members = (slot[:, None] == np.unique(slot)).astype(float)

    def without_season(part: Floats) -> Floats:
        return part - members @ (members.T @ part / members.sum(axis=0)[:, None])

    weights = np.convolve(np.ones(max(round(periods.freq.per_year), 2)), [0.5, 0.5])
    rest = without_season(columns)
    return without_season(rest - convolve1d(rest, weights / weights.sum(), axis=0, mode="reflect"))
