"""The part of a series that the calendar explains: its seasons, its holidays, and a trend or a drift."""

from dataclasses import dataclass

import numpy as np
from numpy.fft import rfft

from slackwater.calendar import DAY, fill_gaps
from slackwater.core import Floats, Ints
from slackwater.whitening._filters import follow
from slackwater.whitening._record import Record
from slackwater.whitening.seasons._cleaning import robust_spread, without_shifts, without_spikes
from slackwater.whitening.seasons._cycles import Cycle, fit_cycle, has_profile, waves

_HOLIDAY_HARMONICS = 6
_SEASON_RATE = 0.06


@dataclass(frozen=True)
class Baseline:
    """Each array covers the whole record, and is fitted on its training periods."""

    total: Floats
    season: Floats
    holiday: Floats
    has_trend: bool


def fit_baseline(
    values: Floats, record: Record, periods: tuple[float, ...], n_train: int, adapts: bool
) -> Baseline:
    """Fit on the first `n_train` of `values`, with outliers held back.

    One that `adapts` has no trend: its level and its shape follow the periods before each.
    """
    known = without_spikes(values[:n_train], periods)
    ordinary = record.holidays[:n_train] == 0
    if np.isnan(known[ordinary]).all():
        ordinary[:] = True
    cycles = _cycles(without_shifts(np.where(ordinary, known, np.nan), periods), record.ticks, periods)
    shapes = {cycle.period: cycle.at(record.ticks) for cycle in cycles}
    season = sum(shapes.values(), np.zeros(len(values)))
    holiday = np.zeros(len(values))
    if not ordinary.all():
        weekly = sum((s for p, s in shapes.items() if p * record.freq.seconds <= 7 * DAY), holiday)
        holiday = _holiday_effect((values - season)[:n_train], record, weekly)
    if adapts:
        drift = _drift(np.where(record.holidays == 0, values - season, np.nan), periods, n_train)
        return Baseline(season + holiday + drift, season, holiday, has_trend=False)
    seen = np.flatnonzero(~np.isnan(known) & ordinary)
    rest = known[seen] - season[seen]
    time = np.arange(len(values)) - seen.mean()
    slope = time[seen] @ rest / max(time[seen] @ time[seen], 1.0)
    explained = slope**2 * time[seen].var()
    has_trend = bool(explained * len(seen) > 12 * (rest.var() - explained) and len(seen) > 4)
    return Baseline(season + holiday + rest.mean() + has_trend * slope * time, season, holiday, has_trend)


def adaptable_season(periods: tuple[float, ...], n_train: int) -> int:
    """The longest season of whole periods that has come round often enough to follow; 0 if there is none."""
    return int(max((p for p in periods if p == round(p) and 4 * p <= n_train), default=0))


def _drift(deviations: Floats, periods: tuple[float, ...], n_train: int) -> Floats:
    period = adaptable_season(periods, n_train) or 1
    known = deviations[:n_train]
    limit = 2.5 * robust_spread(known[period:] - known[:-period]) or np.inf
    return follow(deviations, period, 1 / (3 * periods[0]), _SEASON_RATE, limit)


def _cycles(values: Floats, ticks: Ints, periods: tuple[float, ...]) -> list[Cycle]:
    """Seasonal means, with each harmonic shrunk by the share of it that the noise nearby could have made."""
    outer = [p for p in periods if not any(q > p and has_profile(q) and q % p == 0 for q in periods)]
    shapes = dict.fromkeys(outer, np.zeros(len(values)))
    cycles, rest = {}, values
    # A long season leaks into a short one far more than the reverse, so it is taken out first.
    for period in reversed(outer):
        cycles[period], shapes[period], rest = fit_cycle(values - sum(shapes.values()), period, ticks)
    n, n_seen = len(values), int(np.count_nonzero(~np.isnan(values)))
    transform = rfft(fill_gaps(rest, "linear"))
    sums = np.concatenate([[0.0], np.cumsum(transform.real**2 + transform.imag**2)])
    shrunk = []
    for period, cycle in cycles.items():
        centre = np.rint(np.arange(1, len(cycle.amplitudes) + 1) * n / period).astype(np.int64)
        reach = (centre // 2).clip(2, 20)
        low, high = (centre - reach).clip(1, len(transform) - 1), (centre + reach + 1).clip(2, len(transform))
        noise = 4 * (sums[high] - sums[low]) / (high - low) / n_seen**2 / max(1 - period / n, 0.3)
        kept = 1 - 1.5 * noise / (np.abs(cycle.amplitudes) ** 2 + 1e-300 + 1e-9 * noise)
        shrunk.append(Cycle(period, cycle.amplitudes * kept.clip(0)))
    return shrunk


def _holiday_effect(deviations: Floats, record: Record, weekly: Floats) -> Floats:
    """A ridge regression of the holidays' departure from the ordinary days around them.

    Its columns are a shift, the step from that weekday's shape to Sunday's, harmonics of the day, and the
    first two again for each holiday that has come more than once.
    """
    n, per_day = len(deviations), max(1, round(DAY / record.freq.seconds))
    days = np.flatnonzero(record.holidays)
    usual = ~np.isnan(deviations) & (record.holidays[:n] == 0)
    sums, counts = np.cumsum(np.append(0.0, np.where(usual, deviations, 0))), np.cumsum(np.append(0, usual))
    taught = days[days < n]
    low, high = (taught - 4 * per_day).clip(0), (taught + 4 * per_day + 1).clip(max=n)
    around = counts[high] - counts[low]
    departure = deviations[taught] - (sums[high] - sums[low]) / around.clip(1)
    usable = np.flatnonzero(~np.isnan(departure) & (around > 0))

    common = [np.ones(len(days))]
    if record.freq.seconds <= DAY and weekly.any():
        sunday = days + (6 - record.weekdays[days]) * per_day
        step = weekly[np.where(sunday < len(weekly), sunday, sunday - 7 * per_day).clip(0)] - weekly[days]
        common.append(step / weekly[:n].std())
    names = record.holidays[days]
    repeated = np.flatnonzero(np.bincount(names[usable], minlength=1) > per_day)
    rows = np.vstack(
        [
            *(3 * row for row in common),
            0.3 * waves(record.ticks[days], per_day, min(_HOLIDAY_HARMONICS, (per_day - 1) // 2)),
            *((names == name) * row for name in repeated for row in common),
        ]
    )
    # The periods of one day err together, so a day counts as little more than one observation.
    gram = rows[:, usable] @ rows[:, usable].T + 0.5 * np.sqrt(per_day) * np.eye(len(rows))
    effect = np.zeros(len(record.holidays))
    effect[days] = np.linalg.solve(gram, rows[:, usable] @ departure[usable]) @ rows
    return effect
