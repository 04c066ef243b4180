"""Follow the correlation that comes and goes in a model's own errors, as in a storm or a holiday week."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from slackwater.core import Floats, Ints
from slackwater.whitening._filters import running_average

_RATE = 1 / 168
_PRIOR = 40.0
"""No correlation at all counts for as much as this many periods."""
_SWEEPS = 3


def drifting_echo(scores: Floats, sizes: Floats, periods: Sequence[float]) -> Floats:
    """What the `scores` one, two and each season's periods back say of each one, by recent experience.

    `sizes` is the errors' usual size in the value's units, and NaN in a gap. Busy periods count for more.
    """
    lags = np.unique([1, 2, *(round(period) for period in periods if 3 * period <= len(scores))])
    usual = running_average(sizes, 1, _RATE, sizes[np.isfinite(sizes)][0])
    weights = np.nan_to_num(sizes / np.maximum(usual, 1e-300))
    echo, gram, vectors = np.zeros(len(scores)), np.zeros((len(lags),) * 2), np.zeros((3, len(lags)))
    _follow(scores, weights, lags, gram, vectors, echo)
    return echo


@njit(cache=True)
def _follow(scores: Floats, weights: Floats, lags: Ints, gram: Floats, vectors: Floats, echo: Floats) -> None:
    """A ridge regression on fading sums. It moves slowly, so a few Gauss-Seidel sweeps keep up."""
    past, moments, strengths = vectors[0], vectors[1], vectors[2]
    k = len(lags)
    for t in range(len(scores)):
        for i in range(k):
            past[i] = scores[t - lags[i]] if t >= lags[i] else 0.0
            echo[t] += strengths[i] * past[i]
        for i in range(k):
            moments[i] = (1 - _RATE) * moments[i] + weights[t] * past[i] * scores[t]
            for j in range(k):
                gram[i, j] = (1 - _RATE) * gram[i, j] + weights[t] * past[i] * past[j]
        for _ in range(_SWEEPS):
            for i in range(k):
                left = moments[i] - _PRIOR * strengths[i]
                for j in range(k):
                    left -= gram[i, j] * strengths[j]
                strengths[i] += left / (gram[i, i] + _PRIOR)
