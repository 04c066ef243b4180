"""Zeros, which are an outage in one series and an ordinary day in another."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._absence import describe_absence
from slackwater.anomalies._record import Record
from slackwater.anomalies.calibrated._kernels import PATIENCE
from slackwater.core import Bools, Floats

RARE = 0.005
"""Zeros that begin no more often than this are judged like any other value."""


@dataclass(frozen=True)
class Zeros:
    """What a zero would mean at each period."""

    is_usual: Bools
    is_stall: Bools
    """It would make a run of zeros too long, however small the values usually are."""
    chance: Floats


def describe_zeros(record: Record, stop: int) -> Zeros:
    """A series that stays at zero has found a new level, so after a while those zeros are usual too."""
    is_zero = record.value[:stop] == 0
    if not is_zero.any():
        return Zeros(is_zero, is_zero, np.zeros(stop))
    absence = describe_absence(record, is_zero, record.learnable[:stop])
    is_rare = absence.is_due & (absence.onset_rate <= RARE)
    is_stall = absence.is_due & (absence.run == absence.too_long(record.group.settings.anomalies.alert_rate))
    is_stall &= ~is_rare | (absence.run <= PATIENCE)
    is_usual = ~is_stall & ~(is_rare & (absence.run <= PATIENCE))
    return Zeros(is_usual, is_stall, is_usual * np.where(is_rare, 1.0, absence.share))
