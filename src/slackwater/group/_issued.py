"""The prediction intervals that earlier nights published for a group."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints


@dataclass(frozen=True)
class IssuedIntervals:
    """Central intervals from `forecast_history`: an entry for each origin and step, sorted in that order."""

    ts: np.ndarray
    """The period that was forecast, as datetime64. None is later than the group's last value."""
    step: Ints
    lower: Floats
    upper: Floats
    coverage: float
    """The share of outcomes that the intervals were meant to hold."""
