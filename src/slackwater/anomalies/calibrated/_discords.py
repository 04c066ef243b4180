"""Discords: states of a series that are far from every earlier one.

The distance to the nearest earlier neighbour is a left matrix profile. A search is abandoned once it cannot
set a record, as in Lu et al. (2022), "Matrix Profile XXIV: scaling time series anomaly detection to
trillions of datapoints and ultra-fast arriving data streams".
"""

import numpy as np

from slackwater.core import Bools, Floats, compiled

_NEAREST, _FARTHEST = 12, 4000
"""Neighbours are sought this many states back. Nearer ones share their values with the state itself."""
_BLOCK = 64


@compiled()
def neighbour_distances(states: Floats, is_learnable: Bools, first: int) -> Floats:
    """For each row from about `first` on, the distance to the nearest earlier row that `is_learnable`.

    A distance is exact if it is the largest so far in its block of 64 rows, and otherwise an upper bound that
    does not exceed that largest. NaN for a row without neighbours.
    """
    distances, largest = np.full(len(states), np.nan), 0.0
    for t in range(max(first, 0) // _BLOCK * _BLOCK, len(states)):
        largest = largest if t % _BLOCK else 0.0
        nearest = np.inf
        for earlier in range(t - _NEAREST, max(t - _FARTHEST, -1), -1):
            square = 0.0
            for k in range(states.shape[1]):
                square += (states[t, k] - states[earlier, k]) ** 2
            if square < nearest and is_learnable[earlier]:
                nearest = square
                if nearest <= largest:
                    break
        if nearest < np.inf:
            distances[t], largest = nearest**0.5, max(largest, nearest)
    return distances
