"""Exponentially weighted means that resist outliers and pass over gaps."""

import numpy as np

from slackwater.core import Floats, Ints, compiled


def running_means(
    values: Floats,
    weight: Floats,
    rate: float,
    labels: Ints | None = None,
    limit: float = 1e30,
    start: float = 0.0,
) -> Floats:
    """After each period (row), the weighted mean of each label's (column's) values so far.

    Earlier weights shrink by `rate` with each new value. An error counts for at most `limit` times the
    mean size of recent ones. Each mean begins at 0, with the weight `start`.

    >>> running_means(np.array([2.0, 4.0, 9.0]), np.array([1.0, 1.0, 0.0]), 0.0).ravel()
    array([2., 3., 3.])
    """
    labels = np.zeros(len(values), np.int64) if labels is None else labels.astype(np.int64)
    means = np.zeros((len(values), labels.max() + 1))
    mass = np.full(means.shape[1], float(start))
    _run(values.astype(np.float64), weight.astype(np.float64), labels, float(rate), float(limit), mass, means)
    return means


@compiled()
def _run(
    values: Floats, weight: Floats, labels: Ints, rate: float, limit: float, mass: Floats, means: Floats
) -> None:
    size, seen = 0.0, 0.0
    for t in range(len(values)):
        if t > 0:
            for label in range(len(mass)):
                means[t, label] = means[t - 1, label]
        if weight[t] > 0:
            label = labels[t]
            error = values[t] - means[t, label]
            seen += 1.0
            size += max(0.1, 1.0 / seen) * (abs(error) - size)
            mass[label] = (1 - rate) * mass[label] + weight[t]
            means[t, label] += weight[t] / mass[label] * min(max(error, -limit * size), limit * size)
