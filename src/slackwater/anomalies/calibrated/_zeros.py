"""Zeros, which are an outage in one series and an ordinary day in another."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._absence import describe_absence
from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.calendar import Features
from slackwater.core import Bools, Floats

RARE = 0.005
"""Zeros that begin no more often than this are judged like any other value."""
_IDLE_MARGIN = 2
"""A machine's idle spells come in all lengths, so one must be this many times the longest before it."""
_LONGEST_OUTAGE = 7
"""A series that stays at zero for longer than this has found a new level."""


@dataclass(frozen=True)
class Zeros:
    """What a zero would mean at each period."""

    is_usual: Bools
    is_too_many: Bools
    """It would make a run of zeros too long, however small the values usually are."""
    probability: Floats
    """Of a zero, where one is usual."""


def describe_zeros(monitored: MonitoredSeries, features: Features, stop: int) -> Zeros:
    """For the periods before index `stop`. The zeros of closed periods say nothing of the others."""
    is_zero = monitored.value[:stop] == 0
    if not is_zero.any():
        return Zeros(is_zero, is_zero, np.zeros(stop))
    counted = (monitored.learnable & ~features.is_closed)[:stop]
    absence = describe_absence(monitored, is_zero, counted, features.is_holiday)
    is_rare = absence.is_due & (absence.onset_rate <= RARE)
    too_long = absence.too_long(monitored.budget.total)
    if monitored.is_machine_metric:
        too_long = np.maximum(too_long, _IDLE_MARGIN * absence.longest)
    is_too_many = absence.is_due & (absence.run == too_long)
    is_too_many &= ~is_rare | (absence.run <= _LONGEST_OUTAGE)
    is_usual = ~is_too_many & ~(is_rare & (absence.run <= _LONGEST_OUTAGE))
    return Zeros(is_usual, is_too_many, is_usual * np.where(is_rare, 1.0, absence.share))
