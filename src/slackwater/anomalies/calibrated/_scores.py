"""From one-step errors to scores, limits and a threshold."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies.calibrated._errors import Errors
from slackwater.anomalies.calibrated._model import Adjusted
from slackwater.core import Floats
from slackwater.stats import normal_limit

HISTORY = 1024
"""The threshold and the common move look back over this many periods before a checkpoint."""
_EXTREME = 1.5
"""Past scores beyond this many times the normal limit were incidents, and do not raise the threshold."""
_SECOND_BREACH = 1.3
"""An error on the side of a breach just before it counts this much more, so no new level goes untold."""
_SKEWNESS_WEIGHT, _LARGEST_SKEWNESS = 0.45, 1.5
"""The Cornish-Fisher expansion widens a limit of 3 by 0.45 times the skewness, while that is moderate."""
_LIKE_SHARE, _LIKE_SIGMAS = 0.25, 3.0
"""An error is like one that was labelled expected if it exceeds it by no more than the larger of these."""


@dataclass(frozen=True)
class Band:
    """On the model's scale: a stretch that scores 0, and the distance below and above it that scores 1."""

    low: Floats
    high: Floats
    below: Floats
    above: Floats

    def score(self, value: Floats) -> Floats:
        """Signed."""
        return np.maximum(value - self.high, 0) / self.above - np.maximum(self.low - value, 0) / self.below

    def limits(self, threshold: float) -> tuple[Floats, Floats]:
        return self.low - threshold * self.below, self.high + threshold * self.above

    def widened(self, below: Floats, above: Floats) -> "Band":
        """With distances of at least these."""
        return Band(self.low, self.high, np.fmax(self.below, below), np.fmax(self.above, above))


def error_band(monitored: MonitoredSeries, adjusted: Adjusted, errors: Errors) -> Band:
    """The band in which a score is the one-step error in standard deviations."""
    below, above = (
        errors.sigma
        / np.maximum(side * errors.outage, np.where(errors.breached == side, _SECOND_BREACH, 1.0))
        for side in (-1, 1)
    )
    if monitored.trials is not None:
        # A proportion of few trials is skewed away from the nearer of 0 and 1, by about its relative error.
        expected, error = adjusted.in_units(errors.forecast), errors.sigma * adjusted.transform.unit
        is_share = np.fmax.accumulate(np.append(0.0, monitored.value[: len(error) - 1])) <= 1
        above = above * _skewed(error, expected)
        below = below * np.where(is_share, _skewed(error, 1 - expected), 1.0)
    low, high = (errors.forecast + bound(errors.old_level, 0) for bound in (np.minimum, np.maximum))
    return Band(low, high, below, above)


def _skewed(error: Floats, distance: Floats) -> Floats:
    return 1 + _SKEWNESS_WEIGHT * error / np.maximum(distance, error / _LARGEST_SKEWNESS)


def tolerated_errors(monitored: MonitoredSeries, adjusted: Adjusted, errors: Errors) -> tuple[Floats, Floats]:
    """How far below and above its forecast a value is like a spike or dip that was labelled expected."""
    labelled = monitored.labelled_expected("spike", "dip")[: len(errors.forecast)]
    error = np.where(labelled, np.nan_to_num(adjusted.values - errors.forecast), 0.0)
    below, above = (
        np.maximum.accumulate(np.where(side * error > 2 * errors.sigma, side * error, 0.0))
        for side in (-1, 1)
    )
    below, above = (
        (size > 0) * (size + np.maximum(_LIKE_SHARE * size, _LIKE_SIGMAS * errors.sigma))
        for size in (below, above)
    )
    return below, above


def past_scores(adjusted: Adjusted, band: Band, known: int) -> Floats:
    """The sizes of the latest scores among the first `known` periods."""
    return np.abs(band.score(adjusted.values)[:known][adjusted.is_scored[:known]][-HISTORY:])


def find_threshold(past: Floats, rate: float) -> float:
    """The score that past ones exceed at this rate, the extreme ones left out; at least a normal law's.

    >>> round(find_threshold(np.array([0.5, 1.0, 40.0]), 0.003), 1)
    3.0
    """
    normal = normal_limit(rate)
    ordinary = past[past < _EXTREME * max(normal, 3.0)]
    exceedances = len(ordinary) * rate
    found = ordinary.max(initial=0.0) if exceedances < 1 else np.quantile(ordinary, 1 - rate)
    # A quantile that rests on fewer than five scores is shrunk towards the normal law's.
    return normal + max(float(found) - normal, 0.0) * min(0.5 + exceedances / 10, 1.0)
