"""Machine metrics, where what has been seen before is not news.

Load, traffic and latency come in bursts, whose one-step errors follow no normal law. Such a series is judged
against its own records: a statistic is anomalous where it lies well beyond its whole past range, and also
beyond the limit that a normal law would give it. The statistics and the margins were chosen on one half of
the Numenta Anomaly Benchmark: see the part `nab` of benchmarks/anomalies.py.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import maximum_filter1d

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies._reasons import figure
from slackwater.anomalies.calibrated._discords import neighbour_distances
from slackwater.anomalies.calibrated._errors import Errors
from slackwater.anomalies.calibrated._model import Adjusted
from slackwater.anomalies.calibrated._scores import Band
from slackwater.calendar import DAY, duration
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import normal_limit, robust_scale

_MEMORY = 8192
"""A record is the extreme of this many values: four weeks of five minutes, or a year of hours."""
_MARGIN = 0.1
"""A statistic must pass its record by this share of its past range."""
_ERROR_MARGIN = 1.4
"""In a bursty series, a one-step error must be this many times the largest before it."""
_DISCORD_MARGIN, _DISCORD_MEMORY, _DISCORD_WINDOW = 3.0, 512, 6
"""A state must lie three times as far from its nearest neighbour as any of the last 512 did. It consists of
the value, the usual value at that time, and the mean of the last 6."""
_FEWEST = 100
"""A record needs this many values, and three times its window."""
_FEW_WINDOWS = 6.0
"""The normal limit is doubled where the past holds only this many windows, much as Student's t would be."""
_BURSTY = 1.3
"""A series is bursty if its errors' 99.5th percentile implies this many times the scale that their 80th
does."""
_CYCLES = 5
"""The usual value at a time of day is the median of this many days."""
_WIDEST = 1.5
"""A period whose scale is widened this much, such as a holiday, is left to the test of single values."""
_LARGEST_ERROR = 10.0
"""In standard deviations. A larger error counts as this in a mean of errors."""


@dataclass(frozen=True)
class _Statistic:
    """A rolling mean of the value, of its departure from the usual at that time, or of the errors' sizes."""

    of: Literal["value", "departure", "error"]
    window: int


_STATISTICS = (
    *(_Statistic("value", window) for window in (1, 6, 24, 96)),
    *(_Statistic("departure", window) for window in (1, 6, 24)),
    *(_Statistic("error", window) for window in (24, 96)),
)


def allow_for_bursts(
    monitored: MonitoredSeries, adjusted: Adjusted, band: Band, known: int, threshold: float
) -> Band:
    """Widen a bursty series' band beyond its largest error, or to an `alert_rate` that the user set."""
    errors, stop = np.abs(band.score(adjusted.values)), len(adjusted.values)
    past = errors[:known][adjusted.is_scored[:known]][-_MEMORY:]
    if len(past) >= _FEWEST and robust_scale(past, 0.995) <= _BURSTY * robust_scale(past):
        return band
    if not monitored.budget.is_default and len(past) * monitored.budget.single >= 1:
        below = above = np.full(stop, np.quantile(past, 1 - monitored.budget.single))
    else:
        # Shocks and zeros teach the filter nothing, but they have been seen.
        is_seen = (monitored.learnable & ~adjusted.features.is_closed)[:stop]
        is_seen[: adjusted.rows[0] + adjusted.inputs.burn_in] = False
        below, above = (
            _ERROR_MARGIN * _record(np.where(counted, errors, np.nan), 1)
            for counted in (is_seen, is_seen & (monitored.value[:stop] != 0))
        )
    return band.widened(band.below * below / threshold, band.above * above / threshold)


def novelty(
    monitored: MonitoredSeries, adjusted: Adjusted, one_step: Errors, known: int
) -> tuple[Floats, Ints]:
    """For each period, the largest signed share of its limit that a statistic reaches, and which, from 1."""
    errors, stop, features = one_step.standardised(adjusted.values), len(adjusted.values), adjusted.features
    is_apart = (features.is_closed | features.is_unprecedented | monitored.frozen.is_frozen)[:stop]
    rows = np.flatnonzero(monitored.observed[:stop] & ~is_apart & (adjusted.widening < _WIDEST))
    value = np.full(stop, np.nan)
    value[rows] = adjusted.transform.inverse(adjusted.values[rows])
    is_learnable, errors = (
        monitored.learnable[:stop],
        np.where(monitored.value[:stop] == 0, 0.0, errors)[rows],
    )
    columns = {
        "value": value[rows],
        "departure": (value - _usual(np.where(is_learnable, value, np.nan), _cycle(monitored)))[rows],
        "error": np.abs(errors).clip(max=_LARGEST_ERROR),
    }
    # Passing a record by the margin is rare already, so the budget is not divided among the statistics.
    normal, n_known = normal_limit(monitored.budget.total), int(rows.searchsorted(known))
    shares, least = np.zeros((len(_STATISTICS) + 1, stop)), adjusted.inputs.floor * adjusted.transform.unit
    discords = _discord_shares(
        columns["value"], columns["departure"], is_learnable[rows], n_known, normal * least
    )
    shares[-1, rows] = discords * np.where(errors < 0, -1, 1)
    sigma = float(np.median(one_step.sigma[:known])) * adjusted.transform.unit
    for share, statistic in zip(shares[:-1], _STATISTICS, strict=True):
        # No mean is taken to vary less than that of independent one-step errors.
        scale = (1.0 if statistic.of == "error" else sigma) / statistic.window**0.5
        found = _share_of_limit(
            columns[statistic.of],
            is_learnable[rows],
            statistic.window,
            n_known,
            normal,
            scale,
        )
        share[rows] = np.maximum(found, 0) * np.where(errors < 0, -1, 1) if statistic.of == "error" else found
    largest = np.abs(shares).argmax(axis=0)
    return shares[largest, np.arange(stop)], largest + 1


def explain_novelty(monitored: MonitoredSeries, period: int, which: int, is_high: bool) -> str:
    """`which` is as `novelty` gives it."""
    if which > len(_STATISTICS):
        value = figure(monitored.value[period])
        return f"{value}, at this time and after such values, is unlike anything in recent history"
    statistic, side = _STATISTICS[which - 1], "above" if is_high else "below"
    rows = np.flatnonzero(monitored.observed[: period + 1])[-statistic.window :]
    length, mean = duration(period + 1 - int(rows[0]), monitored.freq), figure(monitored.value[rows].mean())
    length = length.removeprefix("1 ")
    if statistic.of == "error":
        return f"more erratic over the last {length} than in any such stretch in recent history"
    subject = mean if statistic.window == 1 else f"the mean of the last {length}, {mean},"
    usual = "the usual for its time of day" if monitored.freq.is_subdaily else "the usual"
    if statistic.of == "departure":
        return f"{subject} is further {side} {usual} than any in recent history"
    return f"{subject} is well {side} any in recent history"


def _share_of_limit(
    column: Floats, is_learnable: Bools, window: int, n_known: int, normal: float, least: float
) -> Floats:
    """A rolling mean's distance from its past median, over that of its limit on that side. Signed.

    Its quantiles come from the first `n_known` values, and its records from all before its own window.
    """
    mean, learned = (
        _rolling_mean(column, window),
        _rolling_mean(np.where(is_learnable, column, np.nan), window),
    )
    past = learned[:n_known][-_MEMORY:]
    past, needed = past[~np.isnan(past)], max(_FEWEST, 3 * window)
    if len(past) < needed:
        return np.zeros(len(column))
    low, centre, high = np.quantile(past, [0.1, 0.5, 0.9])
    above, below = (np.maximum(_record(side * (learned - centre), window), 0) for side in (1, -1))
    normal *= 1 + _FEW_WINDOWS * window / len(past)
    margin = _MARGIN * (above + below)
    above, below = (
        np.maximum(record + margin, normal * max(decile / normal_limit(0.2), least))
        for record, decile in ((above, high - centre), (below, centre - low))
    )
    share = np.nan_to_num((mean - centre) / np.where(mean > centre, above, below))
    # A mean stays high for a whole window after one spike. Only the values that take it further are to blame.
    is_growing = (window == 1) | (np.diff(mean, prepend=np.nan) * share > 0)
    share = np.where(is_growing & (np.cumsum(~np.isnan(learned)) >= needed), share, 0.0)
    if window == 1:
        return share
    # Means that overlap tell of one episode. Once it is flagged, a mean must be worse by the margin.
    reached = np.where(share > 0, *(_record(side * share, 1, window) for side in (1, -1)))
    return np.where((reached > 1) & (np.abs(share) <= (1 + _MARGIN) * reached), 0.0, share)


def _discord_shares(
    value: Floats, departure: Floats, is_learnable: Bools, n_known: int, least: float
) -> Floats:
    """Each state's distance from its nearest earlier neighbour, over its limit. 0 before `n_known`."""
    if n_known < 2 * _FEWEST:
        return np.zeros(len(value))
    states = np.column_stack([value, value - np.nan_to_num(departure), _rolling_mean(value, _DISCORD_WINDOW)])
    distances = neighbour_distances(states, is_learnable, max(n_known - _DISCORD_MEMORY, _FEWEST))
    record = _record(np.where(is_learnable, distances, np.nan), 1, _DISCORD_MEMORY)
    shares = np.nan_to_num(distances) / np.maximum(_DISCORD_MARGIN * record, least)
    return np.where(np.arange(len(value)) >= n_known, shares, 0.0)


def _record(values: Floats, lag: int, memory: int = _MEMORY) -> Floats:
    """The largest of the `memory` values that end `lag` before each. -inf where all are NaN."""
    known = np.where(np.isnan(values), -np.inf, values)
    if len(known) <= memory:
        largest = np.maximum.accumulate(known)
    else:
        largest = maximum_filter1d(known, memory, origin=(memory - 1) // 2, mode="constant", cval=-np.inf)
    return np.append(np.full(lag, -np.inf), largest)[: len(values)]


def _rolling_mean(values: Floats, window: int) -> Floats:
    """Of the `window` values that end at each. NaN if any of them is, or if there are fewer."""
    means = np.convolve(values, np.full(window, 1 / window))[: len(values)] if len(values) else values.copy()
    means[: window - 1] = np.nan
    return means


def _cycle(monitored: MonitoredSeries) -> int:
    """The day, or for longer periods their shortest season."""
    freq = monitored.freq
    return max(round(DAY / freq.seconds if freq.is_subdaily else next(iter(freq.seasons), 1)), 1)


def _usual(value: Floats, cycle: int) -> Floats:
    """The median of the values at the same place in the `_CYCLES` cycles before. NaN where there is none."""
    padded = np.append(np.full(_CYCLES * cycle, np.nan), value)
    earlier = np.sort([padded[k * cycle :][: len(value)] for k in range(_CYCLES)], axis=0)
    count, each = (~np.isnan(earlier)).sum(axis=0), np.arange(len(value))
    return (earlier[(count - 1) // 2, each] + earlier[count // 2, each]) / 2
