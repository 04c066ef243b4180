"""What a whitening design is given, and what it hands back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from slackwater.calendar import Frequency, GroupSeries, holiday_names
from slackwater.core import Floats, Ints, Skipped
from slackwater.group import DriverEffect, Rhythm
from slackwater.whitening.seasons._finding import find_seasons

Kind = Literal[
    "constant", "lag", "lagged_residual", "varying_lag", "harmonic", "seasonal_mean", "holiday", "covariate"
]
LAG_KINDS = ("lag", "lagged_residual", "varying_lag")
FEWEST_VALUES = 8


@dataclass(frozen=True)
class Record:
    """A series from its first value to its last."""

    value: Floats
    """NaN in gaps."""
    freq: Frequency
    ts: pd.DatetimeIndex
    clock: pd.DatetimeIndex
    ticks: Ints
    """The periods counted on the local clock, so that a season keeps its phase when the clocks change."""
    holidays: Ints
    """0 on an ordinary day, and a number for each holiday's name."""
    n_train: int
    """Only this many leading periods may inform a fit or a choice."""
    covariates: dict[str, Floats]
    """Without gaps."""
    effect: DriverEffect | None = None

    @cached_property
    def weekdays(self) -> Ints:
        """Monday is 0."""
        return (self.clock.to_numpy().astype("datetime64[D]").astype(np.int64) + 3) % 7

    def find_seasons(self) -> Rhythm:
        """Those of the training periods, on the local clock: on UTC a daily shape jumps twice a year."""
        ticks = self.ticks[: self.n_train] - self.ticks[: self.n_train].min()
        values = np.full(ticks.max() + 1, np.nan)
        values[ticks] = self.value[: self.n_train]
        return find_seasons(values, self.freq)

    def training(self) -> "Record":
        """The record cut off where its held-out periods begin."""
        n, effect = self.n_train, self.effect
        return Record(
            value=self.value[:n],
            freq=self.freq,
            ts=self.ts[:n],
            clock=self.clock[:n],
            ticks=self.ticks[:n],
            holidays=self.holidays[:n],
            n_train=n,
            covariates={name: column[:n] for name, column in self.covariates.items()},
            effect=effect and DriverEffect(effect.factor[:n], effect.offset[:n]),
        )


@dataclass(frozen=True)
class Regressor:
    name: str
    kind: Kind
    lag: int = 0

    @property
    def is_lag(self) -> bool:
        return self.kind in LAG_KINDS


CONSTANT = Regressor("constant", "constant")


@dataclass(frozen=True)
class Whitened:
    """The arrays by period are NaN where there is no value, or no prediction yet."""

    fitted: Floats
    standardized: Floats
    terms: tuple[Regressor, ...]
    """The constant first."""
    coefficients: Floats
    columns: Floats
    """One row for each term after the constant, over the periods that were fitted."""
    description: str
    box_cox: float = 1.0
    uses_effect: bool = False


def make_record(series: GroupSeries, holidays: str) -> Record:
    """The whole of `series`, without its covariates."""
    ts = series.ts[series.span]
    clock = series.clock(ts)
    ahead = (clock.to_numpy() - ts.to_numpy()) / np.timedelta64(1, "s")
    ticks = np.arange(len(ts)) + np.rint((ahead - ahead[0]) / series.freq.seconds).astype(np.int64)
    numbers = np.zeros(len(ts), dtype=np.int64)
    # A longer period is named by one of its days, which says nothing about the holidays in it.
    if holidays and series.freq.per_year > 200:
        names = holiday_names(holidays, clock)
        days = np.flatnonzero(names != "")
        numbers[days] = 1 + pd.factorize(names[days])[0]
    return Record(series.value[series.span], series.freq, ts, clock, ticks, numbers, len(ts), {})


def require_values(record: Record, max_filled: float) -> None:
    """Raise `Skipped` unless the record is long and full enough to whiten."""
    observed = ~np.isnan(record.value)
    known = int(observed[: record.n_train].sum())
    if known < FEWEST_VALUES:
        held = " before the share that whiten.holdout keeps back" if record.n_train < len(observed) else ""
        raise Skipped(f"needs {FEWEST_VALUES} values{held}; has {known}")
    share = 1 - observed.mean()
    if share > max_filled + 1e-12:
        raise Skipped(f"{share:.1%} of its periods are gaps; calendar.max_filled allows {max_filled:.1%}")
