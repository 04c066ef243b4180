"""What a detector of the panel is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from slackwater.anomalies.detectors._order_statistics import expanding_statistics
from slackwater.core import Bools, Floats, Ints
from slackwater.settings import AnomalySettings

_HIGHEST_SCORE = 1000.0


@dataclass(frozen=True)
class History:
    """A group's observed values, in order. A filled value is neither judged nor learned from."""

    value: Floats
    days: Floats
    """Local time, since 1970."""
    learnable: Bools
    floor: Floats
    """Where lower limits stop."""
    first_judged: int
    settings: AnomalySettings

    @cached_property
    def past(self) -> Floats:
        return self.value[self.learnable]

    @cached_property
    def before(self) -> Ints:
        """How many of `past` come before each value."""
        return np.cumsum(self.learnable) - self.learnable

    @cached_property
    def known(self) -> Ints:
        """How many of `past` each verdict rests on: all the training values, or all before a judged one."""
        return np.maximum(self.before, self.before[self.first_judged])

    @cached_property
    def is_constant(self) -> Bools:
        """Whether the known values are all the same."""
        return (np.maximum.accumulate(self.past) == np.minimum.accumulate(self.past))[self.known - 1]

    def order_statistics(self, *shares: float) -> Floats:
        """Of the known values: a row for each quantile, and a last for the median absolute deviation."""
        first, last = int(self.known[0]), int(self.known[-1])
        ordered = self.past[:last].copy()
        ordered[:first].sort()
        return expanding_statistics(ordered, first, np.array(shares))[:, self.known - first]

    @cached_property
    def features(self) -> Floats:
        """A row for each value: itself, its lags, and the mean and standard deviation of those before it."""
        lags, window = self.settings.feature_lags, self.settings.feature_window
        reach = max((*lags, window))
        padded = np.concatenate([np.full(reach, self.past[0]), self.past])
        recent = sliding_window_view(padded, window)[self.before + reach - window]
        lagged = [padded[self.before + reach - lag] for lag in lags]
        return np.column_stack([self.value, *lagged, recent.mean(axis=1), recent.std(axis=1)])

    def training_features(self, stop: int) -> Floats:
        return self.features[:stop][self.learnable[:stop]]


@dataclass(frozen=True)
class Vote:
    """For some of a history's values. A score above 1 is a flag, and NaN an abstention."""

    centre: Floats
    lower: Floats
    upper: Floats
    score: Floats
    reason: str = ""
    """For the abstentions."""


def vote_by_limits(
    history: History,
    centre: Floats,
    lower: Floats,
    upper: Floats,
    reason: str = "",
    rows: slice = slice(None),
) -> Vote:
    """Flag what lies outside the limits. Abstain where they coincide although the values have varied."""
    value = history.value[rows]
    reach = np.where(value > centre, upper - centre, centre - np.maximum(lower, history.floor[rows]))
    away = np.abs(value - centre)
    # Rounding in a mean of equal values is no departure.
    away = np.where(away <= 1e-12 * np.abs(centre), 0.0, away)
    score = away / np.maximum(reach, np.maximum(away / _HIGHEST_SCORE, 1e-300))
    lower = np.maximum(lower, history.floor[rows])
    upper = np.maximum(upper, lower)
    # The floor may pass the centre, and a value on a limit is inside it.
    score = np.where((value >= lower) & (value <= upper), np.minimum(score, 1.0), score)
    abstains = (upper == lower) & (upper == centre) & ~history.is_constant[rows]
    return Vote(centre, lower, upper, np.where(abstains, np.nan, score), reason)


def vote_by_score(centre: float, score: Floats) -> Vote:
    """For a detector that has no limits in the value's units."""
    nothing = np.full(len(score), np.nan)
    return Vote(np.full(len(score), centre), nothing, nothing, np.minimum(score, _HIGHEST_SCORE))


@dataclass(frozen=True)
class Learner:
    """A detector with a costly fit, which is refitted as it walks forward and is remembered."""

    fit: Callable[[History, int], tuple[Any, Vote]]
    """Fit on the values before an index, and vote on those. May raise `Skipped`."""
    vote: Callable[[History, Any, slice], Vote]
    """Vote on later values with that fit."""


Detector = Callable[[History], Vote] | Learner
