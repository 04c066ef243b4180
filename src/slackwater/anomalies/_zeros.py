"""Zeros, which are an outage in one series and an ordinary day in another."""

import numpy as np

from slackwater._arrays import Bools, Floats
from slackwater.anomalies._absence import describe_absence
from slackwater.anomalies._kernels import PATIENCE
from slackwater.anomalies._record import Record

RARE = 0.005
"""Zeros that begin no more often than this are judged like any other value."""


def usual_zeros(record: Record, stop: int) -> tuple[Bools, Floats]:
    """Where a zero would be nothing unusual, and the chance of one.

    A series that stays at zero has found a new level, so those zeros become usual too.
    """
    is_zero = record.value[:stop] == 0
    if not is_zero.any():
        return is_zero, np.zeros(stop)
    absence = describe_absence(record, is_zero, record.learnable[:stop])
    usual = ~absence.would_be_unusual(RARE, record.group.settings.anomalies.alert_rate, PATIENCE)
    is_stuck = (absence.onset_rate <= RARE) & (absence.run > PATIENCE)
    return usual, np.where(is_stuck, 1.0, usual * absence.share)
