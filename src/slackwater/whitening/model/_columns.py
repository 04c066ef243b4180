"""Build the design matrix of `auto` from its terms."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from slackwater.core import Floats
from slackwater.stats import fourier
from slackwater.whitening._data import WhiteningData
from slackwater.whitening._filters import running_average
from slackwater.whitening.model._pilot import Pilot
from slackwater.whitening.model._terms import Modifier, Signal, Source, Term
from slackwater.whitening.model._variance import recent_scale

_CLIP = 5.0
"""A standardized error is clipped to this size before it is used as a lag."""
_LEVELS = ("deviation", "covariate", "squared", "effect")
"""Before the record these are taken to have been where they start, and the others to have been 0."""


def build_columns(pilot: Pilot, terms: Sequence[Term], start: int, out: Floats) -> None:
    """Write one row of `out` for each term, over the periods from `start`."""
    before = max((0, *(term.lag for term in terms)))
    after = -min((0, *(term.lag for term in terms)))
    source, modifier = cache(partial(_source, pilot)), cache(partial(_modifier, pilot))
    periods = slice(start, start + out.shape[1])
    if highest := max((0, *(term.harmonic for term in terms))):
        waves = fourier(pilot.data.ticks[periods], pilot.spec.periods[0], highest)

    @cache
    def padded(signal: Signal) -> Floats:
        values = _averaged(source(signal.source, signal.covariate), signal, pilot.data)
        rows = np.zeros((len(values), before + len(pilot.filled) + after))
        rows[:, before : rows.shape[1] - after] = values
        if signal.source in _LEVELS:
            rows[:, :before] = values[:, :1]
        return rows

    for row, term in zip(out, terms, strict=True):
        first = before + start - term.lag
        lagged = padded(term.signal)[:, first : first + len(row)]
        row[:] = (
            np.where(modifier("day off")[periods], lagged[1], lagged[0])
            if term.signal.like_days
            else lagged[0]
        )
        if term.harmonic:
            row *= waves[:, 2 * term.harmonic - 1 - (term.modifier == "cos")]
        elif term.modifier:
            row *= modifier(term.modifier)[periods]


def clipped_scores(errors: Floats, scale: Floats) -> Floats:
    """Errors over their scale, for use as lags: 0 in a gap, and clipped so that an outlier does not recur."""
    return np.where(np.isnan(errors), 0.0, errors / scale).clip(-_CLIP, _CLIP)


def _source(pilot: Pilot, source: Source, covariate: str) -> Floats:
    if source in ("residual", "score"):
        scores = clipped_scores(pilot.errors, pilot.scale)
        return scores if source == "score" else scores * pilot.scale
    if source == "effect" and (effect := pilot.data.effect):
        typical = np.nanmedian(pilot.adjusted[: pilot.n_train])
        values = pilot.transform.forward(typical * effect.factor + effect.offset)
        return values - values[: pilot.n_train].mean()
    if source in ("covariate", "squared"):
        column = pilot.data.covariates[covariate]
        known = column[: pilot.n_train]
        centre, spread = known.mean(), known.std() if np.ptp(known) else np.inf
        if source == "covariate":
            return (column - centre) / spread
        # A parabola says nothing beyond the values that it was fitted to.
        return ((column.clip(known.min(), known.max()) - centre) / spread) ** 2
    return {"deviation": pilot.filled, "holiday": pilot.baseline.events, "season": pilot.baseline.season}[
        source
    ]


def _averaged(values: Floats, signal: Signal, data: WhiteningData) -> Floats:
    """One row, or for `like_days` two: the average over working days, and that over weekends."""
    if not signal.rate:
        return values[None]
    if not signal.like_days:
        return running_average(values, signal.stride, signal.rate, values[0] if signal.stride == 1 else 0.0)[
            None
        ]
    weekend, ordinary = data.calendar.is_weekend, ~data.calendar.is_special
    parts = (np.where(days & ordinary, values, np.nan) for days in (~weekend, weekend))
    return np.array([running_average(part, signal.stride, signal.rate, 0.0) for part in parts])


def _modifier(pilot: Pilot, modifier: Modifier) -> Floats:
    data = pilot.data
    if modifier == "volatility":
        return np.log(recent_scale(pilot.errors / pilot.scale, (0.25, 0.8)))
    if modifier == "day off":
        return data.calendar.is_day_off.astype(float)
    season = pilot.baseline.season + pilot.baseline.events
    return {"scale": pilot.scale, "season": season, "step": np.diff(season, prepend=season[0])}[modifier]
