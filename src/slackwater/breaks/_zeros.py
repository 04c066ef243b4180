"""Runs of zeros that chance cannot explain: before a launch, during an outage, after the last sale."""

import numpy as np

from slackwater.core import Bools, Floats, Ints
from slackwater.stats import find_runs

_SIGNIFICANCE = 1e-3
_LENGTH_RATIO = 2.0
"""An improbable run is also this many times as long as any ordinary one: real zeros come in clusters."""
_MIN_POSITIVE = 3
_MOST_OUTAGES = 4
_PRIOR_STRENGTH = 20


def improbable_zero_runs(values: Floats, periods: Ints, per_year: float) -> list[tuple[int, int]]:
    """The start and stop, in `values`, of each such run. `periods` says in which period each value lies.

    The other zeros are taken as a two-state Markov chain. A run that recurs a year away is a season.

    >>> values = np.concatenate([np.zeros(30), np.tile([3.0, 0.0, 4.0, 5.0], 10)])
    >>> improbable_zero_runs(values, np.arange(70), 365.25)
    [(0, 30)]
    """
    zero = values == 0
    if not zero.any() or values.min() < 0 or np.count_nonzero(values) < _MIN_POSITIVE:
        return []
    runs = sorted(find_runs(zero), key=lambda run: run[0] - run[1])
    edges = [run for run in runs if run[0] == 0 or run[1] == len(values)]
    inner = [run for run in runs if run not in edges]
    n_positive = len(values) - int(zero.sum())

    def is_improbable(run: tuple[int, int], others: list[tuple[int, int]]) -> bool:
        length, lengths = run[1] - run[0], [stop - start for start, stop in others]
        tries = 1 if run in edges else n_positive
        return (
            tries * _run_probability(length, lengths, n_positive) < _SIGNIFICANCE
            and length >= _LENGTH_RATIO * max(lengths, default=0)
            and not _recurs(run, zero, periods, per_year)
        )

    # Outages would hide each other, so the longest few are tested together against the rest.
    count = next(
        (
            count
            for count in range(min(_MOST_OUTAGES, len(inner), n_positive // 20), 0, -1)
            if all(is_improbable(run, inner[count:]) for run in reversed(inner[:count]))
        ),
        0,
    )
    return sorted(inner[:count] + [run for run in edges if is_improbable(run, inner[count:])])


def _run_probability(length: int, others: list[int], n_positive: int) -> float:
    """The posterior predictive probability that a sale is followed by so many zeros.

    The chain's probability of staying at zero has a beta prior, centred on independent zeros.
    """
    share = (sum(others) + 0.5) / (sum(others) + n_positive + 1)
    strength = min(n_positive, _PRIOR_STRENGTH)
    stays, leaves = sum(others) - len(others) + strength * share, len(others) + strength * (1 - share)
    more = np.arange(length - 1)
    return (len(others) + 0.5) / (n_positive + 1) * float(np.prod((stays + more) / (stays + leaves + more)))


def _recurs(run: tuple[int, int], zero: Bools, periods: Ints, per_year: float) -> bool:
    """Whether the same dates of the neighbouring years were zeros too, far more often than other dates."""
    if per_year < 2:
        return False
    outside = np.full(periods[-1] + 1, np.nan)
    outside[periods] = zero
    own = periods[run[0] : run[1]]
    outside[own] = np.nan
    others = np.concatenate([own - round(per_year), own + round(per_year)])
    found = outside[others[(others >= 0) & (others < len(outside))]]
    found = found[~np.isnan(found)]
    return len(found) >= len(own) / 2 and bool(found.mean() > (1 + np.nanmean(outside)) / 2)
