"""Moving averages and standard deviations, which pandas takes longer to set up than to compute."""

import numpy as np

from slackwater.core import Floats, compiled


@compiled()
def exponential_means(values: Floats, alpha: float) -> Floats:
    """The exponentially weighted mean up to each value. It starts at the first."""
    out, mean = np.empty(len(values)), values[0]
    for t in range(len(values)):
        mean += alpha * (values[t] - mean)
        out[t] = mean
    return out


@compiled()
def rolling_moments(values: Floats, window: int) -> tuple[Floats, Floats]:
    """The mean of the last `window` values up to each, or of all so far, and the squares about it."""
    means, squares = np.empty(len(values)), np.empty(len(values))
    for t in range(len(values)):
        first, total, squared = max(t + 1 - window, 0), 0.0, 0.0
        # Sums about the latest value lose no digits to the level, and are 0 where all values are equal.
        for i in range(first, t):
            total += values[i] - values[t]
            squared += (values[i] - values[t]) ** 2
        means[t] = values[t] + total / (t + 1 - first)
        squares[t] = max(squared - total**2 / (t + 1 - first), 0.0)
    return means, squares
