"""Stepwise selection of a regression's columns by BIC, from their cross-products alone."""

import numpy as np

from slackwater._arrays import Bools, Floats

_REDUNDANT = 1e-4
"""A column is not taken if those in the model leave less than this share of it."""
_MOST_TERMS = 120


def select(gram: Floats, n: int, forced: list[int], allowed: Bools, is_lag: Bools) -> list[int]:
    """Add the best column while BIC falls, then drop those that later ones made needless.

    The last row and column of `gram` are the target's, and the first of `forced` is never dropped. Among many
    candidates BIC alone lets one in by chance, so the first lag must also beat the best that noise would give.

    >>> x = np.random.default_rng(0).normal(size=(5, 200))
    >>> x[4] += x[1] - x[3]
    >>> sorted(select(x @ x.T, 200, [0], np.ones(4, bool), np.zeros(4, bool)))
    [0, 1, 3]
    """
    size = np.sqrt(gram.diagonal()) + 1e-150
    unit = gram / np.outer(size, size)
    left, shared = unit.diagonal().copy(), unit[-1].copy()
    most = min(_MOST_TERMS, max(n // 6, 2))
    factor = np.empty((most + len(forced), len(unit)))
    # With few periods BIC's price is too low for the number of candidates.
    price = max(np.log(n), 2 * np.log(allowed.sum() + 1) - 3)
    first_lag = max(price, 2 * np.log((allowed & is_lag).sum() + 1) + 4)
    chosen: list[int] = []
    queue = list(forced)
    while queue or (len(chosen) < most and left[-1] > 1e-10):
        if queue:
            best = queue.pop(0)
            if left[best] < 1e-10:
                continue
        else:
            gain = np.where(allowed & (left[:-1] > _REDUNDANT), shared[:-1] ** 2 / left[:-1].clip(1e-12), 0)
            needed = np.where(is_lag & ~is_lag[chosen].any(), first_lag, price)
            gain[gain < -np.expm1(-needed / (n - len(chosen))) * left[-1]] = 0
            best = int(gain.argmax())
            if gain[best] == 0:
                break
        done = len(chosen)
        row = factor[done] = (unit[best] - factor[:done, best] @ factor[:done]) / np.sqrt(left[best])
        left -= row**2
        shared -= row * row[-1]
        chosen.append(best)
    return _pruned(unit, chosen, np.expm1(price / n))


def _pruned(unit: Floats, chosen: list[int], least_gain: float) -> list[int]:
    while len(chosen) > 1:
        inverse = np.linalg.inv(unit[np.ix_(chosen, chosen)])
        coefficients = inverse @ unit[-1, chosen]
        loss = (coefficients**2 / inverse.diagonal())[1:]
        if loss.min() > least_gain * max(unit[-1, -1] - coefficients @ unit[-1, chosen], 1e-10):
            break
        del chosen[1 + int(loss.argmin())]
    return chosen
