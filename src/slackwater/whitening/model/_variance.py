"""The standard deviation of the errors: a seasonal part, times a part that follows recent volatility."""

import numpy as np

from slackwater.core import Floats, Ints, compiled
from slackwater.whitening._filters import running_average
from slackwater.whitening.seasons._cleaning import error_scale

NO_ERROR = 1e-7
"""An error below this, on a scale where the values vary by about 1, is rounding."""
_LARGEST_SQUARE = 25.0
"""A squared error counts as no more than this many variances."""
_LEAST_VARIANCE_RATIO = 0.01
"""No place in a season has less than this share of the overall variance."""
Volatility = tuple[float, float] | None
"""The rate of an exponentially weighted variance and its weight beside the long-run one, which together
are a GARCH(1, 1) model. None is a constant variance."""
_VOLATILITIES = ((0.02, 0.9), (0.1, 0.6), (0.25, 0.5))
"""The models among which `choose_volatility` picks, from slow to fast."""


def seasonal_scale(errors: Floats, n_train: int, slot_maps: list[Ints]) -> Floats:
    """A standard deviation for every period, from the first `n_train` errors.

    Each of `slot_maps` places every period in a cycle, coarsest first, and multiplies the variance by a
    factor for each place. Factors are shrunk to 1 by as much as sampling error explains their differences.
    """
    seen = np.flatnonzero(~np.isnan(errors[:n_train]))
    squares = errors[seen] ** 2
    typical = error_scale(errors[seen]) ** 2
    level = (
        np.minimum(squares, 4 * _LARGEST_SQUARE * typical).mean() if typical > NO_ERROR**2 else squares.mean()
    )
    if level < NO_ERROR**2:
        return np.full(len(errors), NO_ERROR)
    relative = np.ones(len(errors))
    for slots in slot_maps:
        ratios = np.minimum(squares / (level * relative[seen]), _LARGEST_SQUARE)
        relative = np.maximum(
            relative * slot_factors(ratios, slots[seen], int(slots.max()) + 1)[slots], _LEAST_VARIANCE_RATIO
        )
    return np.sqrt(
        relative * (np.minimum(squares / relative[seen], _LARGEST_SQUARE * level).sum() / len(seen))
    )


@compiled()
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
        spread += (squares[k] / max(means[slots[k]], _LEAST_VARIANCE_RATIO * overall) - 1) ** 2 / len(squares)
    spread = max(spread, 2.0)
    centre, moment, sampling = 0.0, 0.0, 0.0
    for slot in range(length):
        if counts[slot]:
            factors[slot] = (
                np.log(max(means[slot] / overall, _LEAST_VARIANCE_RATIO)) + spread / counts[slot] / 2
            )
            centre += factors[slot] / used
            moment += factors[slot] ** 2 / used
            sampling += spread / counts[slot] / used
    between = max(0.0, moment - centre**2 - sampling * (1 + np.sqrt(2 / used))) * (len(squares) >= 4 * used)
    for slot in range(length):
        factors[slot] = np.exp(
            (factors[slot] - centre) * between * counts[slot] / (between * counts[slot] + spread)
        )
    return factors


def recent_scale(scores: Floats, volatility: Volatility) -> Floats:
    """A factor on the seasonal scale, from the `scores` (errors over that scale) before each period."""
    if volatility is None:
        return np.ones(len(scores))
    rate, share = volatility
    variance = running_average(np.minimum(scores**2, _LARGEST_SQUARE), 1, rate, 1.0)
    return np.sqrt(1 - share + share * np.concatenate([[1.0], variance[:-1]]))


def choose_volatility(scores: Floats) -> Volatility:
    """The volatility model of `scores` with the lowest BIC, or None if a constant variance has it."""
    seen = ~np.isnan(scores)
    squares = np.minimum(scores[seen] ** 2, _LARGEST_SQUARE)

    def cost(volatility: Volatility) -> float:
        variance = recent_scale(scores, volatility)[seen] ** 2
        penalty = 0.0 if volatility is None else 2 * np.log(len(squares))
        return float(np.log(variance).sum() + len(squares) * np.log((squares / variance).mean()) + penalty)

    return min((None, *_VOLATILITIES), key=cost) if squares.sum() > 1 else None
