"""A group's one-step errors, with and without the move that it shares with the others."""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.anomalies.calibrated import _kernels
from slackwater.anomalies.calibrated._filter import Filter
from slackwater.anomalies.calibrated._model import Adjusted
from slackwater.core import Floats
from slackwater.stats import robust_scale

_OUTAGE = 3.5
"""A common move of this many times its own usual size is an outage: it explains nothing away."""
_SMALLEST_OUTAGE = 1.5
"""And it must move the typical group by this many of that group's standard deviations."""
_OUTAGE_WEIGHT = 1.5
"""In an outage, errors on its side count up to this many times as much."""
_WIDEST_FOR_OUTAGE = 2.0
"""The common move's usual size is widened by this on a holiday, and otherwise at most as the group's
scale."""
_UNEVEN = 0.25
"""A group's part in a common move is uncertain by this share of it."""
_FEWEST_SHARED = 20


@dataclass(frozen=True)
class Errors:
    """For each period, on the model's scale."""

    forecast: Floats
    seasonal: Floats
    common: Floats
    """The parts of the forecast that the slowly learned seasons and the other groups give."""
    sigma: Floats
    old_level: Floats
    """The distance to the level before a recent shift, to which the series may return unflagged. Else 0."""
    new_level: Floats
    """The step where a second breach on one side starts a new level. Else 0."""
    breached: Floats
    """The sign of the previous value's error, if that was a first breach. Else 0."""
    level: Floats
    """The value less its seasonal pattern and its part in the common move. NaN where it is not scored."""
    outage: Floats
    """In an outage of the groups, its sign times the factor by which errors on that side count. Else 0."""

    def standardised(self, values: Floats) -> Floats:
        """Signed errors in standard deviations. NaN in gaps."""
        error = values - self.forecast
        return (error - error.clip(np.minimum(self.old_level, 0), np.maximum(self.old_level, 0))) / self.sigma


def own_errors(adjusted: Adjusted, fitted: Filter) -> Errors:
    return _run(adjusted, fitted, *np.zeros((2, len(adjusted.values))))


def errors_beside_others(
    adjusted: Adjusted, fitted: Filter, common: Floats, fault: Floats, known: int
) -> Errors:
    """Filter again with the group's part in the common move taken out of each error.

    This is a one-factor model. `common` and `fault` are from `CommonMove.on`, and the group's loading on the
    factor is fitted on the first `known` periods.
    """
    alone, is_holiday = own_errors(adjusted, fitted), adjusted.features.is_holiday[: len(common)]
    outage = _outages(common, np.where(is_holiday, _WIDEST_FOR_OUTAGE, adjusted.widening))
    is_outage, common = outage != 0, np.where(np.isnan(common), 0.0, common)
    outage = np.where(is_outage, outage, fault)
    own = alone.standardised(adjusted.values)
    rows = np.flatnonzero((adjusted.is_scored & (common != 0) & (outage == 0))[:known])
    loading, left = _loading(own[rows], common[rows])
    if not loading:
        return replace(alone, outage=outage)
    move = np.where(is_outage, 0.0, loading * common * alone.sigma)
    # Where nothing is taken out the error keeps its full size.
    wider = np.where(is_outage | (common == 0), 1 / left, np.hypot(1, _UNEVEN * loading * common / left))
    widening = adjusted.widening * wider
    inputs = replace(adjusted.inputs, widening=widening[adjusted.rows])
    narrower = replace(fitted, long_run=max(fitted.long_run * left, inputs.floor))
    return _run(replace(adjusted, widening=widening, inputs=inputs), narrower, move, outage)


def _outages(common: Floats, widening: Floats) -> Floats:
    """Score the common move against its own past. A group's part in an outage is judged nearer that scale."""
    size = np.abs(common)
    usual = _kernels.trailing_quantile(size, 0.8, 4 * _kernels.WINDOW) / 1.2816
    # A holiday that the models get wrong is wrong for all groups at once.
    usual *= widening.clip(1.0, _WIDEST_FOR_OUTAGE)
    is_outage = size > np.fmax(_OUTAGE * usual, _SMALLEST_OUTAGE)
    return np.where(is_outage, np.sign(common) / np.maximum(np.fmin(usual, 1), 1 / _OUTAGE_WEIGHT), 0.0)


def _loading(own: Floats, common: Floats) -> tuple[float, float]:
    """The group's slope on the common move, shrunk by its standard error, and the share of its scale left."""
    if len(own) < _FEWEST_SHARED:
        return 0.0, 1.0
    clipped = own.clip(-_kernels.BREACH, _kernels.BREACH)
    slope = float(clipped @ common / (common @ common))
    variance = float(np.var(clipped - slope * common) / (common @ common))
    if slope <= 2 * np.sqrt(variance) or not (scale := robust_scale(own)):
        return 0.0, 1.0
    slope -= variance / slope
    return slope, min(max(robust_scale(own - slope * common) / scale, 0.2), 1.0)


def _run(adjusted: Adjusted, fitted: Filter, move: Floats, outage: Floats) -> Errors:
    """Run the filter. A period that it passes over takes the forecast for the next."""
    rows, burn_in = adjusted.rows, adjusted.inputs.burn_in
    out, terms = fitted.run(adjusted.inputs, move[rows])
    forecast, sigma = out[_kernels.FORECAST], out[_kernels.SIGMA] / adjusted.widening[rows]
    if len(rows) >= 2 * burn_in:
        # The first cycle has no past, so it is compared with the second, on a scale that allows for a trend.
        # Its first period is compared with the third: the step into it has not been seen by the second.
        cycles = 1 + (np.arange(burn_in) == 0) * (burn_in > 1)
        later = rows.searchsorted(rows[:burn_in] + cycles * max(burn_in - 1, 1))
        forecast[:burn_in] = forecast[later.clip(max=len(rows) - 1)]
    first_errors = (adjusted.inputs.values - forecast)[:burn_in]
    sigma[:burn_in] = np.maximum(2 * sigma[:burn_in], robust_scale(first_errors))
    nearest = rows.searchsorted(np.arange(len(adjusted.values)))
    new_level, returned = np.zeros((2, len(nearest)))
    new_level[rows], returned[rows] = out[_kernels.NEW_LEVEL], out[_kernels.RETURNED]
    level, seasonal = np.full(len(nearest), np.nan), fitted.seasonal(adjusted.inputs.layers, terms)
    level[rows[burn_in:]] = (adjusted.inputs.values - seasonal)[burn_in:]
    return Errors(
        forecast[nearest] + move,
        seasonal[nearest],
        move,
        sigma[nearest] * adjusted.widening,
        np.where(returned != 0, returned, out[_kernels.OLD_LEVEL, nearest]),
        new_level,
        np.sign(out[_kernels.BREACHED, nearest]),
        level - move,
        outage,
    )
