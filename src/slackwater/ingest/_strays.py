"""Find the mistyped years that would stretch a calendar by decades."""

import numpy as np

from slackwater.calendar import DAY_MICROS
from slackwater.core import Bools, Ints
from slackwater.ingest._parts import Codes

_MIN_GAP_DAYS = 300
"""A little under a year, the least by which a wrong year moves a date."""


def find_strays(stamps: Ints, group: Codes, counted: Bools) -> Bools:
    """The `counted` rows on a few dates that lie far from all other dates of the source.

    A group that has no other rows keeps them: it is simply of another time.

    >>> days = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 4000])
    >>> np.flatnonzero(find_strays(days * DAY_MICROS, np.zeros(10, dtype=int), np.ones(10, dtype=bool)))
    array([9])
    """
    stray = np.zeros(len(stamps), dtype=bool)
    days = (stamps if counted.all() else stamps[counted]) // DAY_MICROS
    if not len(days):
        return stray
    days -= days.min()
    lonely = _lonely(np.flatnonzero(np.bincount(days)), len(days))
    if len(lonely):
        stray[counted] = np.isin(days, lonely)
        stray &= np.isin(group, group[counted & ~stray])
    return stray


def _lonely(days: Ints, n_rows: int) -> Ints:
    if len(days) < 4 or n_rows < 5:
        return days[:0]
    trim = max(1, len(days) // 20) + (len(days) >= 10)
    core = np.diff(days[trim:-trim])
    # Further than the record's own spacing and its own pauses explain.
    step = np.median(core)
    far = max(_MIN_GAP_DAYS, 20 * step, 1.5 * core.max(), min(core.sum(), _MIN_GAP_DAYS * step))
    clusters = np.split(days, np.flatnonzero(np.diff(days) > far) + 1)
    few = max(min(2, len(days) // 4), len(days) // 100)
    return np.concatenate([days[:0], *(cluster for cluster in clusters if len(cluster) <= few)])
