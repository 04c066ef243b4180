"""What a forecaster is given and what it hands back.

A forecaster is a function `(Problem) -> Prediction`. It raises `Skipped` if it cannot run, and never
answers with another model's forecast.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from slackwater.calendar import Features, Frequency
from slackwater.core import Bools, Columns, Floats
from slackwater.settings import ForecastSettings


@dataclass(frozen=True)
class Problem:
    """One series to forecast from its last value: n periods of history, then `horizon` more."""

    y: Floats
    """The n values, at the latest level, with the driver's effect taken out where the stage puts it back."""
    observed: Bools
    """False where `y` holds a stand-in: in gaps, in closed and excluded periods, and in breaks."""
    horizon: int
    freq: Frequency
    ts: pd.DatetimeIndex
    """The n + horizon periods, as they are published."""
    clock: pd.DatetimeIndex
    """The same periods on the local clock."""
    seasons: tuple[float, ...]
    """The seasons that whitening found, shortest first."""
    features: Features
    """What the calendar says of the n + horizon periods. The stage answers for the closed ones."""
    covariates: Floats
    """n + horizon rows without NaN, and a column for each covariate whose future is known."""
    covariate_names: tuple[str, ...]
    bounds: tuple[float, float]
    """What is possible: (0, 1) for a rate, (0, inf) for a series never negative, else (-inf, inf)."""
    settings: ForecastSettings
    seed: int
    n_paths: int = 1000
    choices: Any = None
    """This forecaster's `Prediction.choices` from an earlier fit, to save making them again."""
    is_count: bool = False
    """Whether every value is a whole number and none is negative. The stage rounds such forecasts."""
    shared: Any = None
    """What was learned across the groups of this frequency, or None."""
    weight: Floats | None = None
    """For a rate: the n denominators, over their mean."""
    stretch: Floats | None = None
    """For each step, the factor on `auto`'s spread that the errors of earlier nights call for."""
    precomputed: Callable[[Any], Any] | None = None
    """For `chronos`: from a request to the answer that a batch has given it, or None."""

    @property
    def elapsed(self) -> Floats:
        """The n + horizon periods since the first, on the local clock: a day's shape follows summer time."""
        if not self.freq.is_subdaily:
            return np.arange(len(self.clock), dtype=np.float64)
        clock = self.clock.to_numpy()
        return (clock - clock[0]) / np.timedelta64(1, "s") / self.freq.seconds

    def latest(self, periods: int) -> "Problem":
        """The same problem with at most this many periods of history."""
        return self._cut(max(len(self.y) - periods, 0), len(self.y), self.horizon)

    def earlier(self, periods: int) -> "Problem":
        """The problem as it stood this many periods ago, forecast no further than the last value."""
        return self._cut(0, len(self.y) - periods, min(periods, self.horizon))

    def _cut(self, start: int, stop: int, horizon: int) -> "Problem":
        return replace(
            self,
            y=self.y[start:stop],
            observed=self.observed[start:stop],
            horizon=horizon,
            ts=self.ts[start : stop + horizon],
            clock=self.clock[start : stop + horizon],
            features=self.features[start : stop + horizon],
            covariates=self.covariates[start : stop + horizon],
            weight=None if self.weight is None else self.weight[start:stop],
        )


@dataclass(frozen=True)
class Prediction:
    paths: Floats
    """Equally likely futures: one row a path, one column a step."""
    quantiles: Callable[[Floats], Floats] | None = None
    """Levels to a (level, step) array, where the model knows them better than its paths show."""
    choices: Any = None
    tables: Mapping[str, Columns] = field(default_factory=dict)
    """The model's own tables, such as its components."""
