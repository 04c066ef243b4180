"""The size of the errors: by place in the season, and by how large they have lately been."""

import numpy as np

from slackwater._arrays import Floats, Ints
from slackwater.whitening._cleaning import robust_spread
from slackwater.whitening._filters import running_average

NO_ERROR = 1e-7
"""An error below this, on a scale where the values vary by about 1, is rounding."""
_WILD = 25.0
"""A squared error counts as no more than this many variances."""
_QUIETEST = 0.01
_MEMORIES = ((0.02, 0.9), (0.1, 0.6), (0.25, 0.5))
"""The rate of a running variance, and its share beside the long-run one."""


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
        relative *= _factors(ratios, slots[seen], int(slots.max()) + 1)[slots]
        relative = relative.clip(_QUIETEST)
    return np.sqrt(level * relative * np.minimum(squares / (level * relative[seen]), _WILD).mean())


def _factors(ratios: Floats, slots: Ints, length: int) -> Floats:
    counts = np.bincount(slots, minlength=length)
    if len(ratios) < 4 * np.count_nonzero(counts):
        return np.ones(length)
    means = (np.bincount(slots, ratios, length) / counts.clip(1) / ratios.mean()).clip(_QUIETEST)
    # The variance of a slot's log mean, were all slots alike; 2 / count for normal errors.
    spread = max(2.0, float(np.var(ratios / ratios.mean() / means[slots])))
    chance = spread / counts.clip(1)
    logs = np.where(counts > 0, np.log(means) + chance / 2, 0.0)
    used = counts > 0
    real = max(0.0, logs[used].var() - chance[used].mean() * (1 + np.sqrt(2 / used.sum())))
    centre = logs[used].mean()
    return np.exp((logs - centre) * used * real / (real + chance))


def recent_scale(scores: Floats, memory: tuple[float, float] | None) -> Floats:
    """What to multiply the seasonal scale by, from the `scores` (errors over that scale) before each period."""
    if memory is None:
        return np.ones(len(scores))
    rate, share = memory
    variance = running_average(np.minimum(scores**2, _WILD), 1, rate, 1.0)
    return np.sqrt(1 - share + share * np.concatenate([[1.0], variance[:-1]]))


def choose_memory(scores: Floats) -> tuple[float, float] | None:
    """The running variance that makes `scores` likeliest, if any earns its two parameters."""
    seen = ~np.isnan(scores)
    squares = np.minimum(scores[seen] ** 2, _WILD)

    def cost(memory: tuple[float, float] | None) -> float:
        variance = recent_scale(scores, memory)[seen] ** 2
        penalty = 0.0 if memory is None else 2 * np.log(len(squares))
        return float(np.log(variance).sum() + len(squares) * np.log((squares / variance).mean()) + penalty)

    return min((None, *_MEMORIES), key=cost) if squares.sum() > 1 else None
