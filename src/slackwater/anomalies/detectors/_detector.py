"""The input and the output of a detector of the panel, and the two ways to turn a statistic into a vote."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from slackwater.anomalies.detectors._order_statistics import expanding_statistics
from slackwater.anomalies.detectors._rolling import rolling_moments
from slackwater.core import Bools, Floats, Ints
from slackwater.settings import AnomalySettings

_HIGHEST_SCORE = 1000.0
"""Scores stop here, so that one stays finite where the limits coincide."""


@dataclass(frozen=True)
class History:
    """A group's observed values, in order. A filled value is neither judged nor learned from."""

    value: Floats
    days: Floats
    """Local time, since 1970."""
    learnable: Bools
    """Whether a value may be learned from. The others are only judged."""
    floor: Floats
    """The least that each value's lower limit may be."""
    first_judged: int
    """The index of the first value that is due a verdict. Those before it are the training values."""
    settings: AnomalySettings

    @cached_property
    def past(self) -> Floats:
        """The values that may be learned from."""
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
        """A row for each quantile of the known values, and a last for their median absolute deviation."""
        first, last = int(self.known[0]), int(self.known[-1])
        ordered = np.concatenate([self._sorted_training, self.past[first:last]])
        return expanding_statistics(ordered, first, np.array(shares)).take(self.known - first, 1)

    @cached_property
    def _sorted_training(self) -> Floats:
        return np.sort(self.past[: self.known[0]])

    @cached_property
    def features(self) -> Floats:
        """A row for each value: itself, its lags, and the mean and standard deviation of those before it."""
        lags, window = self.settings.feature_lags, self.settings.feature_window
        padding = max((*lags, window))
        padded = np.concatenate([np.full(padding, self.past[0]), self.past])
        mean, squares = (each[self.before + padding - 1] for each in rolling_moments(padded, window))
        lagged = [padded[self.before + padding - lag] for lag in lags]
        return np.column_stack([self.value, *lagged, mean, np.sqrt(squares / window)])

    def training_features(self, stop: int) -> Floats:
        """The features of the learnable values before the index `stop`."""
        return self.features[:stop].compress(self.learnable[:stop], axis=0)


@dataclass(frozen=True)
class Vote:
    """A detector's centre, limits and score for each value. A score above 1 is a flag, and NaN abstains."""

    centre: Floats
    lower: Floats
    upper: Floats
    score: Floats
    reason: str = ""
    """Why the detector abstains, where it does."""


def vote_by_limits(
    history: History,
    centre: Floats,
    lower: Floats,
    upper: Floats,
    reason: str = "",
    rows: slice = slice(None),
) -> Vote:
    """Score each value by its distance from the centre, over that of the limit on its side.

    The detector abstains, for this `reason`, where the limits coincide although the values have varied.
    """
    value = history.value[rows]
    half_width = np.where(value > centre, upper - centre, centre - np.maximum(lower, history.floor[rows]))
    distance = np.abs(value - centre)
    # Rounding in a mean of equal values is no departure.
    distance = np.where(distance <= 1e-12 * np.abs(centre), 0.0, distance)
    score = distance / np.maximum(half_width, np.maximum(distance / _HIGHEST_SCORE, 1e-300))
    lower = np.maximum(lower, history.floor[rows])
    upper = np.maximum(upper, lower)
    # The floor may pass the centre, and a value on a limit is inside it.
    score = np.where((value >= lower) & (value <= upper), np.minimum(score, 1.0), score)
    abstains = (upper == lower) & (upper == centre) & ~history.is_constant[rows]
    return Vote(centre, lower, upper, np.where(abstains, np.nan, score), reason)


def symmetric_limits(centre: Floats, half_width: Floats) -> tuple[Floats, Floats]:
    """The upper limit mirrors the lower to the last bit, so that the warehouse need not store it."""
    lower = centre - half_width
    return lower, centre + (centre - lower)


def vote_by_score(centre: float, score: Floats) -> Vote:
    """The vote of a detector that has a score but no limits in the value's units.

    The score is rounded to single precision, in which it is kept from night to night.
    """
    nothing, rounded = np.full(len(score), np.nan), np.minimum(score, _HIGHEST_SCORE).astype(np.float32)
    return Vote(np.full(len(score), centre), nothing, nothing, rounded.astype(float))


@dataclass(frozen=True)
class Learner:
    """A detector with a costly fit, which is refitted as it walks forward and is remembered."""

    fit: Callable[[History, int], tuple[Any, Vote]]
    """Fit on the values before an index, and vote on those. May raise `Skipped`."""
    vote: Callable[[History, Any, slice], Vote]
    """Vote on later values with that fit."""
    keeps_scores: bool = False
    """Whether its votes are too costly to cast again each night. They are then those of `vote_by_score`, and
    its fit has their `centre`."""


Detector = Callable[[History], Vote] | Learner
