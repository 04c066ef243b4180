"""An autoregression of the model's own errors, whose coefficients follow the recent past.

In a storm or a holiday week, errors are more persistent than the fixed coefficients expect. This is recursive
least squares with exponential forgetting and a ridge penalty. `benchmarks/whiten.py accuracy` measures its
effect in the held-out autocorrelations.
"""

from collections.abc import Sequence

import numpy as np

from slackwater.core import Floats, Ints, compiled
from slackwater.whitening._filters import running_average

_FORGETTING = 1 / 168
"""The share of the sums that is forgotten in each period: a memory of a week of hours."""
_PENALTY = 40.0
"""The ridge penalty: a coefficient of 0 counts for as much as this many periods."""
_SWEEPS = 3
"""The Gauss-Seidel sweeps in each period."""


def adaptive_autoregression(scores: Floats, sizes: Floats, periods: Sequence[float]) -> Floats:
    """Predict each of the standardized errors `scores` from those one, two and each season's periods before.

    `sizes` is the errors' usual size in the value's units, and NaN in a gap. Busy periods count for more.
    """
    lags = np.unique([1, 2, *(round(period) for period in periods if 3 * period <= len(scores))])
    usual = running_average(sizes, 1, _FORGETTING, sizes[np.isfinite(sizes)][0])
    weights = np.nan_to_num(sizes / np.maximum(usual, 1e-300))
    predicted, gram, vectors = np.zeros(len(scores)), np.zeros((len(lags),) * 2), np.zeros((3, len(lags)))
    _recursive_ridge(scores, weights, lags, gram, vectors, predicted)
    return predicted


@compiled()
def _recursive_ridge(
    scores: Floats, weights: Floats, lags: Ints, gram: Floats, vectors: Floats, predicted: Floats
) -> None:
    """Fill `predicted`. The solution moves slowly, so a few Gauss-Seidel sweeps in each period keep up."""
    past, moments, coefficients = vectors[0], vectors[1], vectors[2]
    k = len(lags)
    for t in range(len(scores)):
        for i in range(k):
            past[i] = scores[t - lags[i]] if t >= lags[i] else 0.0
            predicted[t] += coefficients[i] * past[i]
        for i in range(k):
            moments[i] = (1 - _FORGETTING) * moments[i] + weights[t] * past[i] * scores[t]
            for j in range(k):
                gram[i, j] = (1 - _FORGETTING) * gram[i, j] + weights[t] * past[i] * past[j]
        for _ in range(_SWEEPS):
            for i in range(k):
                left = moments[i] - _PENALTY * coefficients[i]
                for j in range(k):
                    left -= gram[i, j] * coefficients[j]
                coefficients[i] += left / (gram[i, i] + _PENALTY)
