"""A group as a part of totals: on their common calendar, with estimates for the values that it lacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from slackwater.calendar import DAY, CalendarSettings, Frequency, RawGroup, series_of
from slackwater.core import Bools, Floats, Ints
from slackwater.ingest import Spool, Spooled

_CYCLES = 4
"""A missing value is estimated from the same weekday in this many weeks, or from this many weekly values."""


def patience(freq: Frequency) -> int:
    """The periods for which a silent part is still estimated, and for which a new one is set apart."""
    return max(round(28 * DAY / freq.seconds), 3)


@dataclass(frozen=True)
class Part:
    """Each array has an entry for each period of the totals, up to the latest."""

    raw: RawGroup
    offset: int
    """Of the group's first period on that calendar."""
    amount: Floats
    """What adds up: the value, or for a rate the value times its trials. 0 while closed or not active."""
    trials: Floats | None
    is_active: Bools
    """From its first value on, but not once it has been silent for longer than `patience`."""
    is_missing: Bools
    """Active, open and without a value. `estimate_missing` then fills `amount` and `trials`."""

    def kept_in(self, spool: Spool) -> Callable[[], "Part"]:
        """A function that loads the part."""
        n_columns = 3 + len(self.raw.covariates) + len(self.raw.categories)
        return spool.keep(self, 8 * (n_columns * len(self.raw.period) + 2 * len(self.amount)))

    @property
    def spells(self) -> Ints:
        """A row for each stretch in which it is active, from its first sale: its first index, and its
        stop."""
        is_active = self.is_active & np.logical_or.accumulate(self.amount != 0)
        return np.flatnonzero(np.diff(np.r_[False, is_active, False])).reshape(-1, 2)


def place_part(raw: RawGroup, offset: int, ts: pd.DatetimeIndex, calendar: CalendarSettings) -> Part:
    """`ts` are the totals' periods up to the latest, of which the group's first has the index `offset`."""
    n, has_value = len(ts), ~np.isnan(raw.high)
    rows = has_value & (raw.period + offset < n)
    period = raw.period[rows] + offset
    count = np.bincount(period, minlength=n)

    def mean(cells: Floats) -> Floats:
        return np.bincount(period, cells[rows], n) / count.clip(min=1)

    amount = mean(np.where(np.isinf(raw.high), raw.low, raw.high))
    trials = None if raw.denominator is None else mean(raw.denominator)
    is_known, has_begun = count > 0, np.logical_or.accumulate(count > 0)
    is_active = has_begun
    if calendar.fill == "zero":
        is_known = has_begun
    elif (has_begun & ~is_known).any():
        index = np.arange(n)
        is_active = has_begun & (
            index - np.maximum.accumulate(index * is_known) <= patience(Frequency(raw.freq))
        )
        is_known[offset:] |= series_of(raw, calendar).closures(total=n - offset).is_closed[: n - offset]
    return Part(
        raw, offset, amount if trials is None else amount * trials, trials, is_active, is_active & ~is_known
    )


def estimate_missing(parts: Spooled[Part], freq: Frequency, spool: Spool) -> Spooled[Part]:
    """Give each missing value what its part usually has, times the common move of the parts that reported.

    This is ratio imputation, and it uses no later period.
    """
    periods = np.flatnonzero(reduce(np.logical_or, (part.is_missing for part in parts)))
    if not len(periods):
        return parts
    if freq.seconds > 20 * DAY:
        lags = np.array([max(round(freq.per_year), 1)])
    else:
        lags = max(round(7 * DAY / freq.seconds), 1) * np.arange(1, _CYCLES + 1)
    names = ("amount", "trials") if parts[0].trials is not None else ("amount",)
    moves = {name: _common_move(parts, name, periods, lags) for name in names}

    def filled(part: Part, name: str) -> Floats:
        cells, lacking = getattr(part, name).copy(), np.flatnonzero(part.is_missing)
        estimate = _usual(part, cells, lacking, lags) * moves[name][periods.searchsorted(lacking)]
        # A part that is younger than a cycle keeps its last value.
        last = np.maximum.accumulate(np.arange(len(cells)) * (~part.is_missing & (cells != 0)))[lacking]
        estimate = np.where(np.isnan(estimate), cells[last], estimate)
        cells[lacking] = estimate if (cells % 1).any() else estimate.round()
        return cells

    def completed(load: Callable[[], Part]) -> Callable[[], Part]:
        if not (part := load()).is_missing.any():
            return load
        trials = None if part.trials is None else filled(part, "trials")
        return replace(part, amount=filled(part, "amount"), trials=trials).kept_in(spool)

    return Spooled(map(completed, parts.loaders))


def _common_move(parts: Sequence[Part], name: str, periods: Ints, lags: Ints) -> Floats:
    """For each of `periods`, what the parts that reported had in the field `name`, over what is usual."""
    came, usual = np.zeros((2, len(periods)))
    for part in parts:
        own = _usual(part, getattr(part, name), periods, lags)
        counts = part.is_active[periods] & ~part.is_missing[periods] & ~np.isnan(own)
        came += np.where(counts, getattr(part, name)[periods], 0.0)
        usual += np.where(counts, own, 0.0)
    return np.divide(came, usual, out=np.ones(len(periods)), where=(usual > 0) & (came > 0))


def _usual(part: Part, cells: Floats, periods: Ints, lags: Ints) -> Floats:
    """The mean of the part's own values so many periods earlier, or NaN where it had none."""
    earlier = periods[:, None] - lags
    counts = (earlier >= 0) & (part.is_active & ~part.is_missing)[earlier.clip(min=0)]
    n = counts.sum(axis=1)
    return np.where(n > 0, (cells[earlier.clip(min=0)] * counts).sum(axis=1) / n.clip(min=1), np.nan)
