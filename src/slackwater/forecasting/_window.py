"""Which periods of a long history a forecaster reads, and how much each value counts."""

import numpy as np

from slackwater.core import Bools, Floats, Ints
from slackwater.forecasting._model import Problem

_RECENT = 3000
"""The periods from which a forecaster learns the level and the short-term dynamics."""
_MOST_RECENT = 21_000
"""The most that is taken to hold three of the longest season below a year: two weeks of minutes."""
_OLDER = 4500
"""The size of the sample of older periods, from which the year and rare events are learned."""
_SAMPLING_SHARES = np.array([0.02, 0.1, 0.25, 0.45, 0.65, 0.8, 0.95])[:, None]
"""The candidates for the share of sampling error in the variance of a rate with the median denominator."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def recent_length(problem: Problem) -> int:
    """The length of the recent window: 3,000 periods, or three weeks where that is more."""
    longest = max((season for season in problem.seasons if season < 0.9 * problem.freq.per_year), default=0)
    return min(len(problem.y), int(np.clip(3 * longest, _RECENT, _MOST_RECENT)))


def recent(problem: Problem) -> Problem:
    """The problem cut to its recent window."""
    length = recent_length(problem)
    return problem if length == len(problem.y) else problem.latest(length)


def sample_older(observed: Bools, is_special: Bools) -> Ints:
    """An even sample of the observed periods, of bounded size. The special ones are sampled apart.

    Multiples of the golden ratio spread evenly over the phases of every season, as a fixed stride would not.

    >>> hours = sample_older(np.ones(48_000, bool), np.zeros(48_000, bool))
    >>> round(len(hours), -2), bool(np.bincount(hours % 24).min() > 180)
    (4500, True)
    """
    draw = np.arange(len(observed)) * _GOLDEN_RATIO % 1
    share = _OLDER / max(observed.sum(), 1)
    special_share = max(share, _OLDER / 3 / max(is_special.sum(), 1))
    return np.flatnonzero(observed & (draw < np.where(is_special, special_share, share)))


def precisions(problem: Problem) -> Floats:
    """Each value's relative precision: 0 in a gap, and otherwise 1 unless it is a rate with a denominator.

    Only a part of a rate's variance is sampling error, which falls with the denominator. That share is the
    one under which the changes from one season to the next are likeliest, by a Laplace likelihood.
    """
    observed = problem.observed
    lag = next((round(season) for season in problem.seasons if season <= min(len(observed) / 4, 200)), 1)
    pairs = np.flatnonzero(observed[lag:] & observed[:-lag])[-_RECENT:]
    if problem.weight is None or not len(pairs):
        return observed.astype(np.float64)
    sampling = 1 / problem.weight
    sampling /= np.median(sampling[observed])
    spreads = np.sqrt(_SAMPLING_SHARES * (sampling[pairs] + sampling[pairs + lag]) / 2 + 1 - _SAMPLING_SHARES)
    changes = np.abs(problem.y[pairs + lag] - problem.y[pairs]) + 1e-300
    costs = np.log(spreads).mean(axis=1) + np.log((changes / spreads).mean(axis=1))
    share = _SAMPLING_SHARES[costs.argmin(), 0]
    return observed / (share * sampling + 1 - share)
