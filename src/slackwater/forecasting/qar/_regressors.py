"""What `qar` regresses the next change on. The same code serves the fit and the simulated paths."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints

FAST = 5
SLOW = 48
"""The mean ages, in periods, of the values in the two exponentially weighted means."""
SLOW_ROW = 2
SEASONS_KEPT = 4


def make_filters(lags: int, season: int, n: int) -> Floats:
    """Rows of weights on the latest values, oldest first.

    Row 0 reads the last value. The others are relative to it: a fast mean, a slow mean, the other lags and,
    given a season, a mean of the same phase in the last few cycles.
    """
    slow = min(SLOW, max(n // 4, FAST + 1))
    age = np.arange(max(lags, 3 * slow, SEASONS_KEPT * season))
    weights = [age == 0, (1 - 1 / FAST) ** age, (1 - 1 / slow) ** age]
    weights += [age == lag for lag in range(1, lags)]
    if season:
        weights.append(((age + 1) % season == 0) * 0.7 ** (age // season))
    filters = np.array([row / row.sum() for row in weights])
    filters[1:] -= filters[0]
    return np.ascontiguousarray(filters[:, ::-1])


def apply_filters(filters: Floats, values: Floats) -> Floats:
    """A row for each full window of `values`, and a column for each filter.

    >>> apply_filters(np.array([[0.0, 1.0], [1.0, -1.0]]), np.array([1.0, 3.0, 8.0]))
    array([[ 3., -2.],
           [ 8., -5.]])
    """
    return np.column_stack([np.correlate(values, weights) for weights in filters])


def select_filters(means: Floats, change: Floats) -> list[int]:
    """The columns that a short series can afford: the first two, then by BIC with twice its penalty."""
    n = len(change)
    left = np.column_stack([means, change])
    left -= left.mean(axis=0)
    chosen, best = [0], 1
    while True:
        chosen.append(best)
        left -= np.outer(left[:, best], left[:, best] @ left / (left[:, best] @ left[:, best] + 1e-24))
        sizes = (left**2).sum(axis=0) + 1e-18
        explained = (left[:, -1] @ left[:, :-1]) ** 2 / (sizes[:-1] * sizes[-1])
        explained[chosen] = 0.0
        best = int(explained.argmax())
        if explained[best] <= 1 - n ** (-2 / n) or 6 * len(chosen) >= n:
            return chosen


@dataclass(frozen=True)
class Regimes:
    """Terms by which the pull toward the mean, and the spread, depend on where the series stands."""

    baseline: Floats
    middle: float = 0.0
    max_height: float = 0.0
    max_surge: float = 0.0
    """With this and `max_height` at 0 there are no bends."""

    def columns(self, means: Floats, period: Ints | int) -> tuple[Floats, ...]:
        last, usual = means[:, 0], self.baseline[period]
        if not (self.max_surge or self.max_height):
            return last, usual
        # A river in flood moves otherwise than in recession, and at high water otherwise than at low.
        # Both bends level off where the record ends, so that they cannot feed a runaway path.
        surge = (-means[:, 1]).clip(0, self.max_surge)
        height = (last + usual - self.middle).clip(0, self.max_height)
        return last, usual, surge, height


@dataclass(frozen=True)
class Regressors:
    filters: Floats
    regimes: Regimes | None
    """Without them only differences count, so the series is not drawn back to any fixed level."""

    def build(self, means: Floats, period: Ints | int) -> Floats:
        """A row of regressors, led by a 1, for each row of `means`: the filters applied before `period`."""
        extra = self.regimes.columns(means, period) if self.regimes else ()
        count = len(self.filters)
        x = np.empty((len(means), count + len(extra)))
        x[:, :count] = means
        x[:, 0] = 1.0
        for index, column in enumerate(extra, start=count):
            x[:, index] = column
        return x
