"""A group's one-step errors, with and without the move that it shares with the others."""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.anomalies.calibrated import _kernels
from slackwater.anomalies.calibrated._filter import Filter
from slackwater.anomalies.calibrated._model import Reading
from slackwater.anomalies.calibrated._robust import spread
from slackwater.core import Floats

_OUTAGE = 3.5
"""A common move of this many times its own usual size is an outage: it explains nothing away."""
_SMALLEST_OUTAGE = 1.5
"""And it must move the typical group by this many of that group's standard deviations."""
_BOOST = 1.5
_DOUBT = 2.0
_FEWEST_SHARED = 20


@dataclass(frozen=True)
class Errors:
    """For each period, on the model's scale."""

    forecast: Floats
    sigma: Floats
    old_level: Floats
    """The distance to the level before a recent shift, to which the series may return unflagged. Else 0."""
    shift: Floats
    """The size of the level shift that starts here and has not been undone. Else 0."""
    breached: Floats
    """The sign of the previous value's error, if that was a first breach. Else 0."""
    outage: Floats
    """In an outage of the groups, its sign times the factor by which errors on that side count. Else 0."""

    def standardised(self, image: Floats) -> Floats:
        """Signed errors in standard deviations. NaN in gaps."""
        error = image - self.forecast
        return (error - error.clip(np.minimum(self.old_level, 0), np.maximum(self.old_level, 0))) / self.sigma


def own_errors(reading: Reading, fitted: Filter) -> Errors:
    return _spread_out(reading, fitted.run(reading.inputs)[0], np.zeros(len(reading.image)))


def errors_beside_others(reading: Reading, fitted: Filter, common: Floats, known: int) -> Errors:
    """Walk again with the group's share of the common move taken out of each error.

    `common` is the median standardised error of the other groups, NaN where too few have one. The share is
    fitted on the first `known` periods.
    """
    alone = own_errors(reading, fitted)
    outage = _outages(common, reading.doubt)
    is_outage, common = outage != 0, np.nan_to_num(common)
    own = alone.standardised(reading.image)
    rows = np.flatnonzero((reading.is_scored & (common != 0) & ~is_outage)[:known])
    loading, left = _loading(own[rows], common[rows])
    if not loading:
        return replace(alone, outage=outage)
    move = np.where(is_outage, 0.0, loading * common * alone.sigma)
    # Where nothing is taken out the error keeps its full size, and a large move is shared unevenly.
    width = np.where(is_outage | (common == 0), 1 / left, np.sqrt(1 + (0.25 * loading * common / left) ** 2))
    inputs = replace(reading.inputs, doubt=(reading.doubt * width)[reading.rows])
    narrower = replace(fitted, long_run=max(fitted.long_run * left, inputs.floor))
    out = narrower.run(inputs, move[reading.rows])[0]
    errors = _spread_out(replace(reading, doubt=reading.doubt * width), out, outage)
    return replace(errors, forecast=errors.forecast + move)


def _outages(common: Floats, doubt: Floats) -> Floats:
    """Score the common move against its own past. A group's part in an outage is judged nearer that scale."""
    size = np.abs(common)
    usual = _kernels.trailing_quantile(size, 0.8, 4 * _kernels.WINDOW) / 1.2816
    # A holiday that the models get wrong is wrong for all groups at once.
    usual *= np.minimum(doubt, _DOUBT)
    is_outage = size > np.fmax(_OUTAGE * usual, _SMALLEST_OUTAGE)
    return np.where(is_outage, np.sign(common) / np.nan_to_num(usual, nan=1.0).clip(1 / _BOOST, 1), 0.0)


def _loading(own: Floats, common: Floats) -> tuple[float, float]:
    """How much of the common move a group takes, and the share of its scale that is then left."""
    if len(own) < _FEWEST_SHARED:
        return 0.0, 1.0
    clipped = own.clip(-_kernels.BREACH, _kernels.BREACH)
    slope = float(clipped @ common / (common @ common))
    noise = float(np.var(clipped - slope * common) / (common @ common))
    if slope <= 2 * np.sqrt(noise) or not spread(own):
        return 0.0, 1.0
    slope -= noise / slope
    return slope, min(max(spread(own - slope * common) / spread(own), 0.2), 1.0)


def _spread_out(reading: Reading, out: Floats, outage: Floats) -> Errors:
    """From the walked periods to all. One that was passed over takes the forecast for the next."""
    rows, burn_in = reading.rows, reading.inputs.burn_in
    forecast, sigma = out[_kernels.FORECAST], out[_kernels.SIGMA] / reading.doubt[rows]
    if len(rows) >= 2 * burn_in:
        # The first cycle has no past, so it is compared with the second, on a scale that allows for a trend.
        cycle = max(burn_in - 1, 1)
        forecast[:burn_in] = forecast[cycle : cycle + burn_in].copy()
    first_errors = (reading.inputs.image - forecast)[:burn_in]
    sigma[:burn_in] = np.maximum(2 * sigma[:burn_in], spread(first_errors[~np.isnan(first_errors)]))
    nearest = rows.searchsorted(np.arange(len(reading.image)))
    shift = np.zeros(len(nearest))
    shift[rows] = out[_kernels.SHIFT]
    old_level, breached = out[_kernels.OLD_LEVEL, nearest], np.sign(out[_kernels.BREACHED, nearest])
    return Errors(forecast[nearest], sigma[nearest] * reading.doubt, old_level, shift, breached, outage)
