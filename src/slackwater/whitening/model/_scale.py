"""The size of the errors: by place in the season, and by how large they have lately been."""

import numpy as np
from numba import njit

from slackwater.core import Floats, Ints
from slackwater.whitening._filters import running_average
from slackwater.whitening.seasons._cleaning import robust_spread

NO_ERROR = 1e-7
"""An error below this, on a scale where the values vary by about 1, is rounding."""
_WILD = 25.0
"""A squared error counts as no more than this many variances."""
_QUIETEST = 0.01
Memory = tuple[float, float] | None
"""The rate of a running variance and its share beside the long-run one, or None to do without."""
_MEMORIES = ((0.02, 0.9), (0.1, 0.6), (0.25, 0.5))


def seasonal_scale(errors: Floats, n_train: int, slotings: list[Ints]) -> Floats:
    """A standard deviation for every period, from the first `n_train` errors.

    Each of `slotings` places every period in a cycle, coarsest first, and multiplies the variance by a
    factor for each place. Factors are shrunk to 1 by as much as they differ through chance alone.
    """
    seen = np.flatnonzero(~np.isnan(errors[:n_train]))
    squares = errors[seen] ** 2
    typical = robust_spread(errors[seen]) ** 2
    level = np.minimum(squares, 4 * _WILD * typical).mean() if typical > NO_ERROR**2 else squares.mean()
    if level < NO_ERROR**2:
        return np.full(len(errors), NO_ERROR)
    relative = np.ones(len(errors))
    for slots in slotings:
        ratios = np.minimum(squares / (level * relative[seen]), _WILD)
        relative = np.maximum(
            relative * slot_factors(ratios, slots[seen], int(slots.max()) + 1)[slots], _QUIETEST
        )
    return np.sqrt(relative * (np.minimum(squares / relative[seen], _WILD * level).sum() / len(seen)))


@njit(cache=True)
def slot_factors(squares: Floats, slots: Ints, length: int) -> Floats:
    """How much larger `squares` are in each slot than elsewhere, shrunk by empirical Bayes on logarithms."""
    counts, means, factors = np.zeros(length), np.zeros(length), np.zeros(length)
    overall, used = 1e-300, 0
    for k in range(len(squares)):
        used += counts[slots[k]] == 0
        counts[slots[k]] += 1
        means[slots[k]] += (squares[k] - means[slots[k]]) / counts[slots[k]]
        overall += squares[k] / len(squares)
    # The variance of one square about its slot's mean: 2 for normal errors, and more for heavy tails.
    spread = 0.0
    for k in range(len(squares)):
        spread += (squares[k] / max(means[slots[k]], _QUIETEST * overall) - 1) ** 2 / len(squares)
    spread = max(spread, 2.0)
    centre, moment, chance = 0.0, 0.0, 0.0
    for slot in range(length):
        if counts[slot]:
            factors[slot] = np.log(max(means[slot] / overall, _QUIETEST)) + spread / counts[slot] / 2
            centre += factors[slot] / used
            moment += factors[slot] ** 2 / used
            chance += spread / counts[slot] / used
    real = max(0.0, moment - centre**2 - chance * (1 + np.sqrt(2 / used))) * (len(squares) >= 4 * used)
    for slot in range(length):
        factors[slot] = np.exp(
            (factors[slot] - centre) * real * counts[slot] / (real * counts[slot] + spread)
        )
    return factors


def recent_scale(scores: Floats, memory: Memory) -> Floats:
    """A factor on the seasonal scale, from the `scores` (errors over that scale) before each period."""
    if memory is None:
        return np.ones(len(scores))
    rate, share = memory
    variance = running_average(np.minimum(scores**2, _WILD), 1, rate, 1.0)
    return np.sqrt(1 - share + share * np.concatenate([[1.0], variance[:-1]]))


def choose_memory(scores: Floats) -> Memory:
    """The running variance that makes `scores` likeliest, if any earns its two parameters."""
    seen = ~np.isnan(scores)
    squares = np.minimum(scores[seen] ** 2, _WILD)

    def cost(memory: Memory) -> float:
        variance = recent_scale(scores, memory)[seen] ** 2
        penalty = 0.0 if memory is None else 2 * np.log(len(squares))
        return float(np.log(variance).sum() + len(squares) * np.log((squares / variance).mean()) + penalty)

    return min((None, *_MEMORIES), key=cost) if squares.sum() > 1 else None
