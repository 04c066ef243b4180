"""Compiled loops over the rows of a design matrix, which in NumPy would each take many passes over it."""

from slackwater.core import Floats, Ints, compiled


@compiled()
def add_by_slot(rows: Floats, slot: Ints, weight: Floats, sums: Floats) -> None:
    """Add each row, times its weight, to its slot's row of `sums`."""
    for i in range(len(rows)):
        row, total = rows[i], sums[slot[i]]
        for j in range(len(row)):
            total[j] += weight[i] * row[j]


@compiled()
def centre_by_slot(rows: Floats, slot: Ints, means: Floats, scale: Floats, out: Floats) -> None:
    """Each row less its slot's means, times its scale."""
    for i in range(len(rows)):
        row, mean, result = rows[i], means[slot[i]], out[i]
        for j in range(len(row)):
            result[j] = (row[j] - mean[j]) * scale[i]


@compiled()
def subtract_lags(rows: Floats, weights: Floats, start: int) -> None:
    """Take from each row, from `start` on, the weighted sum of those before it. The nearest comes first."""
    for i in range(len(rows) - 1, start - 1, -1):
        row = rows[i]
        for lag in range(len(weights)):
            weight, earlier = weights[lag], rows[i - 1 - lag]
            for j in range(len(row)):
                row[j] -= weight * earlier[j]
