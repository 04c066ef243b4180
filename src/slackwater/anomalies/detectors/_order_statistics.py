"""Quantiles and the median absolute deviation of an expanding window."""

import numpy as np

from slackwater.core import Floats, compiled


@compiled()
def expanding_statistics(values: Floats, first: int, shares: Floats) -> Floats:
    """Quantiles and the median absolute deviation of the first `first`, `first + 1`, ... of all `values`.

    The first `first` are given sorted, and the rest are sorted into them in place.
    """
    out = np.empty((len(shares) + 1, len(values) - first + 1))
    for n in range(first, len(values) + 1):
        i, newest = n - 1, values[n - 1]
        while i > 0 and values[i - 1] > newest:
            values[i] = values[i - 1]
            i -= 1
        values[i] = newest
        for k in range(len(shares)):
            rank = shares[k] * (n - 1)
            low = int(rank)
            out[k, n - first] = values[low] + (rank - low) * (values[min(low + 1, n - 1)] - values[low])
        # Deviations grow outwards from the median on both sides, so merging the sides puts them in order.
        median = (values[(n - 1) // 2] + values[n // 2]) / 2
        left, right, previous, current = (n - 1) // 2, (n - 1) // 2 + 1, 0.0, 0.0
        for _ in range(n // 2 + 1):
            previous = current
            if right >= n or (left >= 0 and median - values[left] <= values[right] - median):
                current = median - values[left]
                left -= 1
            else:
                current = values[right] - median
                right += 1
        out[len(shares), n - first] = current if n % 2 else (previous + current) / 2
    return out
