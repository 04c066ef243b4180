"""The part of a series that the calendar explains: its seasons, its events, and a trend or a drift."""

from dataclasses import dataclass

import numpy as np
from numpy.fft import rfft

from slackwater.calendar import fill_gaps
from slackwater.core import Floats, Ints
from slackwater.whitening._data import WhiteningData
from slackwater.whitening._filters import exponential_smoothing
from slackwater.whitening.model._events import event_effect, ordinary_periods
from slackwater.whitening.seasons._cleaning import error_scale, without_shifts, without_spikes
from slackwater.whitening.seasons._cycles import Cycle, fit_cycle, has_profile

_SEASON_RATE = 0.06
"""The smoothing rate of an adaptive baseline's seasonal shape, for each cycle."""


@dataclass(frozen=True)
class Baseline:
    """Each array covers the whole record, and is fitted on its training periods."""

    total: Floats
    season: Floats
    events: Floats
    """The effect of holidays and of every other kind of event that the calendar knows."""
    has_trend: bool


def fit_baseline(
    values: Floats, data: WhiteningData, periods: tuple[float, ...], n_train: int, adapts: bool
) -> Baseline:
    """Fit on the first `n_train` of `values`, with outliers held back.

    One that `adapts` has no trend: its level and its shape follow the periods before each.
    """
    known = without_spikes(values[:n_train], periods)
    is_ordinary = ordinary_periods(data, n_train)
    ordinary = is_ordinary[:n_train]
    cycles = _cycles(without_shifts(np.where(ordinary, known, np.nan), periods), data.ticks, periods)
    shapes = {cycle.period: cycle.at(data.ticks) for cycle in cycles}
    season = sum(shapes.values(), np.zeros(len(values)))
    events = event_effect((values - season)[:n_train], data, shapes)
    if adapts:
        drift = _drift(np.where(is_ordinary, values - season - events, np.nan), periods, n_train)
        return Baseline(season + events + drift, season, events, has_trend=False)
    seen = np.flatnonzero(~np.isnan(known) & ordinary)
    rest = known[seen] - season[seen] - events[seen]
    time = np.arange(len(values)) - seen.mean()
    slope = time[seen] @ rest / max(time[seen] @ time[seen], 1.0)
    explained = slope**2 * time[seen].var()
    has_trend = bool(explained * len(seen) > 12 * (rest.var() - explained) and len(seen) > 4)
    return Baseline(season + events + rest.mean() + has_trend * slope * time, season, events, has_trend)


def adaptable_season(periods: tuple[float, ...], n_train: int) -> int:
    """The longest season of whole periods that has come round often enough to follow; 0 if there is none."""
    return int(max((p for p in periods if p == round(p) and 4 * p <= n_train), default=0))


def _drift(deviations: Floats, periods: tuple[float, ...], n_train: int) -> Floats:
    """The adaptive part of the baseline: exponential smoothing of what the fixed seasons leave."""
    period = adaptable_season(periods, n_train) or 1
    known = deviations[:n_train]
    limit = 2.5 * error_scale(known[period:] - known[:-period]) or np.inf
    return exponential_smoothing(deviations, period, 1 / (3 * periods[0]), _SEASON_RATE, limit)


def _cycles(values: Floats, ticks: Ints, periods: tuple[float, ...]) -> list[Cycle]:
    """Seasonal means, with each harmonic shrunk by the ratio of the nearby noise power to its own."""
    outer = [p for p in periods if not any(q > p and has_profile(q) and q % p == 0 for q in periods)]
    shapes = dict.fromkeys(outer, np.zeros(len(values)))
    cycles, rest = {}, values
    # A long season leaks into a short one far more than the reverse, so it is taken out first.
    for period in reversed(outer):
        cycles[period], shapes[period], rest = fit_cycle(values - sum(shapes.values()), period, ticks)
    n, n_seen = len(values), int(np.count_nonzero(~np.isnan(values)))
    spectrum = rfft(fill_gaps(rest, "linear"))
    sums = np.concatenate([[0.0], np.cumsum(spectrum.real**2 + spectrum.imag**2)])
    shrunk = []
    for period, cycle in cycles.items():
        centre = np.rint(np.arange(1, len(cycle.amplitudes) + 1) * n / period).astype(np.int64)
        half_width = (centre // 2).clip(2, 20)
        low, high = (
            (centre - half_width).clip(1, len(spectrum) - 1),
            (centre + half_width + 1).clip(2, len(spectrum)),
        )
        noise = 4 * (sums[high] - sums[low]) / (high - low) / n_seen**2 / max(1 - period / n, 0.3)
        kept = 1 - 1.5 * noise / (np.abs(cycle.amplitudes) ** 2 + 1e-300 + 1e-9 * noise)
        shrunk.append(Cycle(period, cycle.amplitudes * kept.clip(0)))
    return shrunk
