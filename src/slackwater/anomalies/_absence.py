"""Whether a stretch without values, or without sales, is unusual for a series."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.calendar import DAY
from slackwater.core import Bools, Floats, Ints

_CYCLES = 26
"""A slot's habit is taken from this many of its latest turns."""
_RECENT = 730
"""The overall share of absence is taken from this many of the latest periods."""


@dataclass(frozen=True)
class Absence:
    """For each period, from the periods before it alone."""

    share: Floats
    """How often its slot in the routine was absent."""
    is_due: Bools
    """Whether its slot is one that is usually present."""
    rate: Floats
    """How often a due period was absent, as known when the present stretch began."""
    onset_rate: Floats
    """How often a stretch of absence began. One or two are forgiven, so that an outage hides no later one."""
    run: Ints
    """The due periods that the present stretch has lasted, if this one is absent too."""
    longest: Ints
    """The longest earlier stretch."""

    def too_long(self, alert_rate: float) -> Floats:
        """The length at which a stretch is both a record and far less likely than a false alarm."""
        unlikely = np.ceil(np.log(alert_rate / 10) / np.log(self.rate.clip(1e-12, 1 - 1e-12)))
        return np.maximum(unlikely, np.maximum(self.longest + 1, 2))


def describe_absence(monitored: MonitoredSeries, absent: Bools, counted: Bools, is_holiday: Bools) -> Absence:
    """`counted` marks the periods that say something of the habit."""
    n = len(absent)
    present = counted & ~absent
    began = np.concatenate([[0], np.maximum.accumulate(np.where(present, np.arange(1, n + 1), 0))[:-1]])
    slots = monitored.slots(monitored.routine)[:n]
    if monitored.freq.seconds < 2 * DAY:
        slots = np.where(is_holiday[:n], int(monitored.routine) + 1, slots)
    overall = _trailing_share(absent, counted)[0][began]
    share = _slot_share(absent, counted, slots, began, overall)
    # Where values are scattered at random, no slot is more due than another.
    is_due = share < np.maximum(0.5, np.minimum(overall + 0.15, (1 + overall) / 2))
    lapse = absent & counted & is_due
    lapses = np.concatenate([[0], np.cumsum(lapse)])
    run = lapses[:-1] - lapses[began] + 1
    longest = np.maximum.accumulate(np.concatenate([[0], np.where(lapse, run, 0)]))[began]
    rate = _trailing_share(absent, counted & is_due)[0][began]
    onsets, occasions = (column[began] for column in _trailing_share(lapse, present | (lapse & (run == 1))))
    onset_rate = onsets - np.minimum(2 / np.maximum(occasions, 1), 1 / 30)
    return Absence(share, is_due, rate, onset_rate, run, longest)


def _trailing_share(absent: Bools, counted: Bools) -> tuple[Floats, Ints]:
    """The share absent among the latest counted periods before each, and their number."""
    hits = np.concatenate([[0], np.cumsum(absent[counted])])
    seen: Ints = np.cumsum(counted) - counted
    since = np.maximum(seen - _RECENT, 0)
    return (hits[seen] - hits[since]) / np.maximum(seen - since, 1), seen - since


def _slot_share(absent: Bools, counted: Bools, slots: Ints, known: Ints, overall: Floats) -> Floats:
    """The share absent in each period's slot before the index `known`, drawn a little towards `overall`."""
    n = len(absent)
    keys = np.sort((slots * n + np.arange(n))[counted])
    hits = np.concatenate([[0], np.cumsum(absent[keys % n])])
    stop = keys.searchsorted(slots * n + known)
    since = np.maximum(keys.searchsorted(slots * n), stop - _CYCLES)
    return (hits[stop] - hits[since] + 0.25 * overall) / (stop - since + 0.25)
