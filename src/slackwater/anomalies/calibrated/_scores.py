"""From one-step errors to scores, limits and a threshold."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._record import Record
from slackwater.anomalies.calibrated._errors import Errors
from slackwater.anomalies.calibrated._kernels import trailing_quantile
from slackwater.anomalies.calibrated._model import Form, Reading
from slackwater.anomalies.calibrated._robust import normal_limit
from slackwater.core import Bools, Floats

HISTORY = 1024
"""The threshold and the common move look back over this many periods before a checkpoint."""
_EXTREME = 1.5
"""Past scores beyond this many times the normal limit were incidents, and do not raise the threshold."""
_SECOND_BREACH = 1.3
"""An error on the side of a breach just before it counts this much more, so no new level goes untold."""
_BURSTS, _BURST_WINDOW, _FEWEST_FOR_BURSTS = 0.99, 4096, 100


@dataclass(frozen=True)
class Scale:
    """A stretch that scores 0, and the distance below and above it that scores 1."""

    low: Floats
    high: Floats
    below: Floats
    above: Floats

    def score(self, value: Floats) -> Floats:
        """Signed."""
        return np.maximum(value - self.high, 0) / self.above - np.maximum(self.low - value, 0) / self.below

    def limits(self, threshold: float) -> tuple[Floats, Floats]:
        return self.low - threshold * self.below, self.high + threshold * self.above


@dataclass(frozen=True)
class Scores:
    reading: Reading
    form: Form
    step: Scale
    """Of the one-step error, on the model's scale."""
    level: Scale | None
    """Of the raw level, for machine metrics."""
    signed: Floats
    """The larger of the two scores, negative for a low value. NaN in gaps."""

    def in_units(self, image: Floats) -> Floats:
        """From the model's scale to the value's."""
        effect, stop = self.reading.effect, len(image)
        adjusted = self.form.transform.inverse(image + self.reading.known_part)
        return adjusted * effect.factor[:stop] + effect.offset[:stop]

    def limits(self, threshold: float) -> tuple[Floats, Floats]:
        """In the value's units."""
        lower, upper = self.step.limits(threshold)
        if self.level:
            least, most = map(self.form.transform.forward, self.level.limits(threshold))
            lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        return self.in_units(lower), self.in_units(upper)

    def past(self, known: int) -> Floats:
        """The sizes of the latest scores among the first `known` periods."""
        return np.abs(self.signed[:known][self.reading.is_scored[:known]][-HISTORY:])


def score_errors(record: Record, form: Form, reading: Reading, errors: Errors) -> Scores:
    low = errors.forecast + np.minimum(errors.old_level, 0)
    high = errors.forecast + np.maximum(errors.old_level, 0)
    below, above = (
        errors.sigma
        / np.maximum(side * errors.outage, np.where(errors.breached == side, _SECOND_BREACH, 1.0))
        for side in (-1, 1)
    )
    step = Scale(low, high, below, above)
    choice = record.group.settings.anomalies.machine_metrics
    if choice == "no" or (choice == "auto" and not record.freq.is_subdaily):
        return Scores(reading, form, step, None, step.score(reading.image))
    learnable = reading.is_scored
    bursts = _own_tail(np.abs(step.score(reading.image)), learnable)
    wider = np.fmax(bursts / normal_limit(1 - _BURSTS), 1.0)
    step = Scale(low, high, below * wider, above * wider)
    adjusted = form.transform.inverse(reading.image)
    level = _level_scale(form, adjusted, learnable)
    by_step, by_level = step.score(reading.image), level.score(adjusted)
    return Scores(reading, form, step, level, np.where(np.abs(by_level) > np.abs(by_step), by_level, by_step))


def _own_tail(values: Floats, learnable: Bools, share: float = _BURSTS) -> Floats:
    """A quantile of the earlier values. NaN while they are too few."""
    tail = trailing_quantile(np.where(learnable, values, np.nan), share, _BURST_WINDOW)
    return np.where(np.cumsum(learnable) - learnable >= _FEWEST_FOR_BURSTS, tail, np.nan)


def _level_scale(form: Form, adjusted: Floats, learnable: Bools) -> Scale:
    """The raw level against its own past, each side scaled by its own tail."""
    side = (1 - _BURSTS) / 2
    least, centre, most = (_own_tail(adjusted, learnable, share) for share in (side, 0.5, 1 - side))
    floor = form.floor / np.exp(form.transform.log_slope(centre))
    below, above = (
        np.maximum(reach / normal_limit(2 * side), floor) for reach in (centre - least, most - centre)
    )
    centre, below, above = (
        np.nan_to_num(centre),
        np.nan_to_num(below, nan=1e150),
        np.nan_to_num(above, nan=1e150),
    )
    return Scale(centre, centre, below, above)


def find_threshold(past: Floats, rate: float) -> float:
    """The score that past ones exceed at this rate, the extreme ones left out; at least a normal law's.

    >>> round(find_threshold(np.array([0.5, 1.0, 40.0]), 0.003), 1)
    3.0
    """
    normal = normal_limit(rate)
    ordinary = past[past < _EXTREME * max(normal, 3.0)]
    if len(ordinary) * rate < 1:
        return max(normal, float(ordinary.max(initial=0.0)))
    return max(normal, float(np.quantile(ordinary, 1 - rate)))
