"""The input and the output of a whitening design."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from slackwater.calendar import DAY, Frequency, GroupSeries
from slackwater.core import Bools, Floats, Ints, Skipped
from slackwater.group import DriverEffect, Rhythm
from slackwater.whitening._calendar_terms import CalendarTerms
from slackwater.whitening.seasons._finding import find_seasons

Kind = Literal[
    "constant", "lag", "lagged_residual", "varying_lag", "harmonic", "seasonal_mean", "holiday", "covariate"
]
LAG_KINDS = ("lag", "lagged_residual", "varying_lag")
FEWEST_VALUES = 8
_MOST_EVENTS = 0.25
"""Events are hidden from the search for seasons while they take up less than this share of the periods."""


@dataclass(frozen=True)
class WhiteningData:
    """A series from its first value to its last."""

    value: Floats
    """What may be learned from: NaN in gaps, and in closed and excluded periods."""
    raw: Floats
    """As observed."""
    is_expected: Bools
    """Whether the period is open and not excluded, so that it is a gap if it has no value."""
    is_excluded: Bools
    """Whether it has a value that gets a residual but is not learned from."""
    freq: Frequency
    ts: pd.DatetimeIndex
    clock: pd.DatetimeIndex
    ticks: Ints
    """The periods counted on the local clock, so that a season keeps its phase when the clocks change."""
    calendar: CalendarTerms
    n_train: int
    """Only this many leading periods may inform a fit or a choice."""
    covariates: dict[str, Floats]
    """Without gaps."""
    effect: DriverEffect | None = None

    def find_seasons(self) -> Rhythm:
        """The seasons of the training periods, on the local clock: on UTC a daily shape jumps twice a year.

        Events are left out, so that a peak at each month's end is not found again as a season of 30.4 days.
        """
        ticks = self.ticks[: self.n_train] - self.ticks[: self.n_train].min()
        values = np.full(ticks.max() + 1, np.nan)
        values[ticks] = self.value[: self.n_train]
        is_event = self.calendar.is_event[: self.n_train]
        if self.freq.seconds <= DAY and is_event.mean() < _MOST_EVENTS:
            values[ticks[is_event]] = np.nan
        return find_seasons(values, self.freq)

    def training(self) -> "WhiteningData":
        """The record cut off where its held-out periods begin, for the rough fits that choose a model."""
        n, effect = self.n_train, self.effect
        return WhiteningData(
            value=self.value[:n],
            raw=self.raw[:n],
            is_expected=self.is_expected[:n],
            is_excluded=self.is_excluded[:n],
            freq=self.freq,
            ts=self.ts[:n],
            clock=self.clock[:n],
            ticks=self.ticks[:n],
            calendar=self.calendar.brief(n),
            n_train=n,
            covariates={name: column[:n] for name, column in self.covariates.items()},
            effect=effect and DriverEffect(effect.factor[:n], effect.offset[:n]),
        )


@dataclass(frozen=True)
class Regressor:
    """A column of a design, as `whitening_terms` lists it."""

    name: str
    kind: Kind
    lag: int = 0

    @property
    def is_lag(self) -> bool:
        return self.kind in LAG_KINDS


CONSTANT = Regressor("constant", "constant")


@dataclass(frozen=True)
class Whitened:
    """A fitted design. The arrays by period are NaN in gaps and closures, and before the first prediction."""

    fitted: Floats
    standardized: Floats
    is_excluded: Bools
    terms: tuple[Regressor, ...]
    """The constant first."""
    coefficients: Floats
    columns: Floats
    """One row for each term after the constant, over the periods that were fitted."""
    description: str
    box_cox: float = 1.0
    uses_effect: bool = False

    @property
    def learned(self) -> Floats:
        """`standardized` without the excluded periods: what the design claims to have made white."""
        return np.where(self.is_excluded, np.nan, self.standardized)


def make_data(series: GroupSeries, n_held_out: int = 0) -> WhiteningData:
    """`series` without its covariates. Its events and closures are learned without the held-out periods."""
    ts = series.ts[series.span]
    clock = series.clock(ts)
    ahead = (clock.to_numpy() - ts.to_numpy()) / np.timedelta64(1, "s")
    ticks = np.arange(len(ts)) + np.rint((ahead - ahead[0]) / series.freq.seconds).astype(np.int64)
    features = series.features(known=series.last + 1 - n_held_out)[series.span]
    raw, is_expected = series.value[series.span], ~features.is_closed & ~features.is_excluded
    return WhiteningData(
        value=np.where(is_expected, raw, np.nan),
        raw=raw,
        is_expected=is_expected,
        is_excluded=features.is_excluded & ~features.is_closed & ~np.isnan(raw),
        freq=series.freq,
        ts=ts,
        clock=clock,
        ticks=ticks,
        calendar=CalendarTerms.of(features),
        n_train=len(ts) - n_held_out,
        covariates={},
    )


def require_values(data: WhiteningData, max_filled: float) -> None:
    """Raise `Skipped` unless the record is long and full enough to whiten."""
    observed = ~np.isnan(data.value)
    known = int(observed[: data.n_train].sum())
    if known < FEWEST_VALUES:
        held = " before the share that whiten.holdout keeps back" if data.n_train < len(observed) else ""
        aside = " outside closed and excluded periods" if (~observed & ~np.isnan(data.raw)).any() else ""
        raise Skipped(f"needs {FEWEST_VALUES} values{aside}{held}; has {known}")
    share = 1 - observed[data.is_expected].mean()
    if share > max_filled + 1e-12:
        raise Skipped(f"{share:.1%} of its periods are gaps; calendar.max_filled allows {max_filled:.1%}")
