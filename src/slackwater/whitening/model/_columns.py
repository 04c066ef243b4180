"""Turn the terms of `auto` into numbers."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from slackwater.core import Floats
from slackwater.whitening._filters import running_average
from slackwater.whitening._record import Record
from slackwater.whitening.model._pilot import Pilot
from slackwater.whitening.model._scale import recent_scale
from slackwater.whitening.model._terms import Carrier, Signal, Source, Term

_CLIP = 5.0
_LEVELS = ("deviation", "covariate", "squared", "effect")
"""Before the record these are taken to have been where they start, and the others to have been 0."""


def build_columns(pilot: Pilot, terms: Sequence[Term], start: int, out: Floats) -> None:
    """Write one row of `out` for each term, over the periods from `start`."""
    before = max((0, *(term.lag for term in terms)))
    after = -min((0, *(term.lag for term in terms)))
    source, carrier = cache(partial(_source, pilot)), cache(partial(_carrier, pilot))
    periods = slice(start, start + out.shape[1])

    @cache
    def padded(signal: Signal) -> Floats:
        values = _averaged(source(signal.source, signal.covariate), signal, pilot.record)
        rows = np.zeros((len(values), before + len(pilot.filled) + after))
        rows[:, before : rows.shape[1] - after] = values
        if signal.source in _LEVELS:
            rows[:, :before] = values[:, :1]
        return rows

    for row, term in zip(out, terms, strict=True):
        first = before + start - term.lag
        lagged = padded(term.signal)[:, first : first + len(row)]
        row[:] = (
            np.where(carrier("day off", 0)[periods], lagged[1], lagged[0])
            if term.signal.like_days
            else lagged[0]
        )
        if term.carrier:
            row *= carrier(term.carrier, term.harmonic)[periods]


def clipped_scores(errors: Floats, scale: Floats) -> Floats:
    """Errors over their scale, fit to be lagged: 0 in a gap, and not so large that an outlier echoes."""
    return np.where(np.isnan(errors), 0.0, errors / scale).clip(-_CLIP, _CLIP)


def _source(pilot: Pilot, source: Source, covariate: str) -> Floats:
    if source in ("residual", "score"):
        scores = clipped_scores(pilot.errors, pilot.scale)
        return scores if source == "score" else scores * pilot.scale
    if source == "effect" and (effect := pilot.record.effect):
        typical = np.nanmedian(pilot.adjusted[: pilot.n_train])
        values = pilot.box_cox.forward(typical * effect.factor + effect.offset)
        return values - values[: pilot.n_train].mean()
    if source in ("covariate", "squared"):
        column = pilot.record.covariates[covariate]
        known = column[: pilot.n_train]
        centre, spread = known.mean(), known.std() if np.ptp(known) else np.inf
        if source == "covariate":
            return (column - centre) / spread
        # A parabola is not to be trusted beyond the values that it was fitted to.
        return ((column.clip(known.min(), known.max()) - centre) / spread) ** 2
    return {"deviation": pilot.filled, "holiday": pilot.baseline.holiday, "season": pilot.baseline.season}[
        source
    ]


def _averaged(values: Floats, signal: Signal, record: Record) -> Floats:
    """One row, or for `like_days` two: the average over working days, and that over weekends."""
    if not signal.rate:
        return values[None]
    if not signal.like_days:
        return running_average(values, signal.stride, signal.rate, values[0] if signal.stride == 1 else 0.0)[
            None
        ]
    weekend, ordinary = record.weekdays > 4, record.holidays == 0
    parts = (np.where(days & ordinary, values, np.nan) for days in (~weekend, weekend))
    return np.array([running_average(part, signal.stride, signal.rate, 0.0) for part in parts])


def _carrier(pilot: Pilot, carrier: Carrier, harmonic: int) -> Floats:
    record = pilot.record
    if harmonic:
        angle = 2 * np.pi * harmonic / pilot.footing.periods[0] * record.ticks
        return np.cos(angle) if carrier == "cos" else np.sin(angle)
    if carrier == "unrest":
        return np.log(recent_scale(pilot.errors / pilot.scale, (0.25, 0.8)))
    if carrier == "day off":
        return ((record.weekdays > 4) | (record.holidays > 0)).astype(float)
    season = pilot.baseline.season + pilot.baseline.holiday
    return {"scale": pilot.scale, "season": season, "step": np.diff(season, prepend=season[0])}[carrier]
