"""Lasting shifts and drifts: departures that no single value proves. `_shift_kernels` has the test."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies.calibrated import _shift_kernels as kernels
from slackwater.anomalies.calibrated._errors import Errors
from slackwater.anomalies.calibrated._model import Adjusted
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import median, robust_scale

_GAINS, _RHOS = (0.015, 0.04, 0.08, 0.15, 0.3, 0.55, 1.0), (0.0, 0.25, 0.5, 0.8)
"""The smoothing gains and the autocorrelations to choose from."""
_LEAST_GAIN = 0.2
"""Strong autocorrelation cannot be told from wandering, so the gain is at least this times its square."""
_PARAMETER_COST = 3.0
"""Any but the first of either must lower the deviance by this much."""
_FEWEST, _TRAINING = 28, 1000
"""The test needs this many values before the checkpoint, and is fitted on no more than so many."""
_RATE_AT_ZERO = 0.4
"""On normal errors, a limit h is passed about 0.4 exp(-h) times a period. Measured by simulation."""
_UPPER_SHARE, _UPPER_RATIO = 0.9, 3.0
"""On normal errors, the 90th percentile of a year's ratios is seldom over 3. Beyond that the limit grows
too."""
_FEW_CYCLES = (4.0, 12.0, 40.0), (2.0, 1.5, 1.0)
"""Seasonal means from few cycles err in runs, as a shift does. The limit is raised by these factors for
that."""
_FORGIVEN = 1
"""The past may hold twice the budget's alarms and this many more, for a shift that was real."""
_RECORD_MARGIN = 1.2
"""A machine metric's ratio must be this many times the largest in its past."""
_RAMP_LEAD, _RAMP_GAIN = 10, 1.5
"""A drift may begin this many values before the likeliest step, and must gain this in log likelihood."""


@dataclass(frozen=True)
class Shift:
    """One shift, as it was known at the end of the periods that one model judges. Places are indices."""

    sign: int
    onset: int
    """Where it is estimated to have begun, as of its first alarm."""
    detected: int
    alarms: Ints
    """Where the ratio passed its limit. Empty for a step that only the test of single values saw."""
    excess: Floats
    """For each alarm, the root of the ratio over its limit."""
    followed: Ints
    """The periods from `detected` on in which it was open."""
    last_displaced: int
    has_returned: bool
    is_drift: bool
    periods: Ints
    """From `onset` to `last_displaced`, without gaps."""
    values: Floats
    usual: Floats
    """What those would have been at the old level."""
    size: float
    """In the value's units: the mean departure, or for a drift the departure that it has reached."""
    is_like_an_expected_one: bool
    """Whether it is gradual, and on the side of an earlier drift that the user labelled expected."""


@dataclass(frozen=True)
class _Scan:
    """The input and the output of `_shift_kernels.scan`."""

    rows: Ints
    """The indices of the values."""
    level: Floats
    sigma: Floats
    jump: Floats
    is_expected_drift: Bools
    limit: float
    out: Floats

    def is_like_an_expected_drift(self, place: int, sign: int) -> bool:
        labelled = self.level[:place][self.is_expected_drift[:place]]
        half = len(labelled) // 2
        return bool(half and not self.jump[place] and sign * (labelled[-half:] - labelled[:half]).sum() > 0)


def find_shifts(
    monitored: MonitoredSeries, adjusted: Adjusted, errors: Errors, known: int, begin: int
) -> list[Shift]:
    """The shifts that are open at index `begin` or later, by a test fitted on the first `known` periods."""
    rows = np.flatnonzero(~np.isnan(errors.level))
    # The seasonal means are too young to take out until their second cycle has passed.
    young = min(adjusted.inputs.burn_in, int(rows.searchsorted(known)) // 2)
    rows = rows[young:]
    n_known = int(rows.searchsorted(known))
    if len(rows) < 2:
        return []
    level, sigma, jump = errors.level[rows], errors.sigma[rows], errors.new_level[rows]
    past = slice(max(n_known - _TRAINING, 0), n_known)
    if n_known >= _FEWEST:
        level = level - np.arange(len(rows)) * _trend(level[past])
    weight = np.maximum(adjusted.widening[rows], 1.0) ** -2.0
    gain, rho, ratio = _fit_level(level[past], sigma[past], weight[past], jump[past])
    sigma = sigma * ratio
    least = median(sigma[past] if n_known else sigma[:1])
    is_accepted = monitored.labelled_expected("level_shift", "drift")[rows]

    def scan(limit: float, span: slice) -> Floats:
        columns = level[span], sigma[span], weight[span], jump[span], is_accepted[span]
        out = np.zeros((kernels.RETURNED + 1, len(columns[0])))
        kernels.scan(*columns, gain, rho, least, limit, monitored.patience.follow, out)
        return out

    limit = np.inf
    if n_known >= _FEWEST:
        # Without seasonal means, as for sparse samples, it is the year that may be poorly known.
        cycles = (
            n_known / adjusted.inputs.burn_in if adjusted.inputs.layers else known / monitored.freq.per_year
        )
        limit = _calibrated_limit(monitored, cycles, lambda limit: scan(limit, past))
    out = scan(limit, slice(None))
    detected = out[kernels.DETECTED].astype(np.int64)
    current = np.unique(detected[(rows >= begin) & (detected >= 0)])
    scanned = _Scan(rows, level, sigma, jump, monitored.labelled_expected("drift")[rows], limit, out)
    return [_describe(adjusted, scanned, np.flatnonzero(detected == first)) for first in current]


def _calibrated_limit(
    monitored: MonitoredSeries, cycles: float, scan_past: Callable[[float], Floats]
) -> float:
    """The limit for normal errors, raised until the group's own past keeps to the budget as well."""
    rate = monitored.budget.lasting
    limit = float(np.log(_RATE_AT_ZERO / rate) * np.interp(cycles, *_FEW_CYCLES))
    if monitored.is_machine_metric:
        return max(limit, _RECORD_MARGIN * float(scan_past(np.inf)[kernels.RATIO].max()))
    out = scan_past(limit)
    if (excess := float(np.quantile(out[kernels.RATIO], _UPPER_SHARE)) / _UPPER_RATIO) > 1:
        limit *= excess
        out = scan_past(limit)
    allowed = _FORGIVEN + 2 * rate * out.shape[1]
    while np.count_nonzero((out[kernels.RATIO] > limit) & (out[kernels.ALARM] != 0)) > allowed:
        limit *= 1.2
        out = scan_past(limit)
    return limit


def _trend(level: Floats) -> float:
    """The slope, from the median change over an eighth of the values, which a few steps do not move.

    It is 0 unless it is three standard errors.
    """
    lag = len(level) // 8
    changes = level[lag:] - level[:-lag]
    typical = median(changes)
    error = 1.25 * robust_scale(changes - typical) / np.sqrt(len(changes))
    return typical / lag if abs(typical) > 3 * error else 0.0


def _fit_level(level: Floats, sigma: Floats, weight: Floats, jump: Floats) -> tuple[float, float, float]:
    """The gain and the autocorrelation of least deviance, and the innovations' scale over `sigma`."""
    if len(level) < _FEWEST:
        return _GAINS[len(_GAINS) // 2], 0.0, 1.0
    grid = [(gain, rho) for gain, rho in product(_GAINS, _RHOS) if gain >= _LEAST_GAIN * rho**2]
    squares = np.array([kernels.sum_of_squares(level, sigma, weight, jump, *pair) for pair in grid])
    costs = [_PARAMETER_COST * ((gain > _GAINS[0]) + (rho > 0)) for gain, rho in grid]
    best = int((len(level) * np.log(np.maximum(squares, 1e-300)) + costs).argmin())
    # A scale far under `sigma` means that its floor holds, and that floor holds here too.
    return *grid[best], max(float(np.sqrt(squares[best] / len(level))), 0.9)


def _describe(adjusted: Adjusted, scanned: _Scan, followed: Ints) -> Shift:
    """`followed` are the shift's places among the scanned values."""
    rows, level, sigma, limit, out = scanned.rows, scanned.level, scanned.sigma, scanned.limit, scanned.out
    detected, last = int(followed[0]), int(followed[-1])
    sign, baseline = int(out[kernels.ALARM, detected]), out[kernels.BASELINE, detected]
    has_returned = bool(out[kernels.RETURNED, last] >= 0)
    last = int(out[kernels.RETURNED, last]) if has_returned else last
    step = int(out[kernels.ONSET, detected])
    first = max(step - _RAMP_LEAD, 0)
    departure = sign * (level - baseline)
    # A spike or a dip on top of the shift says nothing of its shape or its size.
    is_stray = (out[kernels.STRAY] > 0) & (np.arange(len(level)) > detected)
    sigma = np.where(is_stray, np.inf, sigma)

    def likeliest(stop: int) -> tuple[int, bool, float]:
        return _likeliest_shape(departure[first:stop], sigma[first:stop], step - first)

    onset = first + likeliest(detected + 1)[0]
    _, is_drift, reached = likeliest(last + 1)
    places = rows[onset : last + 1]
    at_old_level = adjusted.values[places] - sign * departure[onset : last + 1]
    values, usual = (adjusted.in_units(each, places) for each in (adjusted.values[places], at_old_level))
    size = (adjusted.in_units(at_old_level + sign * reached, places) if is_drift else values) - usual
    alarms = followed[(out[kernels.ALARM, followed] != 0) & (out[kernels.RATIO, followed] > limit)]
    return Shift(
        sign=sign,
        onset=int(rows[onset]),
        detected=int(rows[detected]),
        alarms=rows[alarms],
        excess=np.sqrt(out[kernels.RATIO, alarms] / limit),
        followed=rows[followed],
        last_displaced=int(rows[last]),
        has_returned=has_returned,
        is_drift=is_drift,
        periods=places,
        values=values,
        usual=usual,
        size=float(size[~is_stray[onset : last + 1]].mean()),
        is_like_an_expected_one=scanned.is_like_an_expected_drift(detected, sign),
    )


def _likeliest_shape(departure: Floats, sigma: Floats, step: int) -> tuple[int, bool, float]:
    """Fit a step at `step` and a ramp. Gives the better one's start, whether it ramps, and its height."""
    precision = sigma**-2.0
    height = float(departure[step:] @ precision[step:] / precision[step:].sum())
    starts = np.arange(min(step + _RAMP_LEAD, len(departure) - 3))
    if not len(starts):
        return step, False, height
    ramps = np.maximum(np.arange(1, len(departure) + 1) - starts[:, None], 0)
    scores, informations = np.maximum(ramps @ (departure * precision), 0), ramps**2 @ precision + 1e-300
    best = int((scores**2 / informations).argmax())
    gain = (scores[best] ** 2 / informations[best] - height**2 * precision[step:].sum()) / 2
    if gain <= _RAMP_GAIN:
        return step, False, height
    return best, True, float(ramps[best, -1] * scores[best] / informations[best])
