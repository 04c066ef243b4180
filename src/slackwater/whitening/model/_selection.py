"""Forward selection and backward elimination of a regression's columns, from their cross products.

The k-th column taken from m candidates must lower the deviance by about 2 log(m / k), which is what the k-th
best of m useless ones would. This is the penalty of Abramovich, Benjamini, Donoho and Johnstone (2006),
"Adapting to unknown sparsity by controlling the false discovery rate".
"""

from collections.abc import Sequence

import numpy as np

from slackwater.core import Bools, Floats

_REDUNDANT = 1e-3
"""A column is not taken if those in the model leave less than this share of it."""
_EXACT = 1e-10
_MOST_TERMS = 120
_LEAST_PENALTY = 4.0
"""Every column must lower the deviance by this much, as in a test at about 5%."""
_MOST_SINGLE_ROWS = 32
"""After this many rows of a Gram matrix have been computed one by one, the whole of it is cheaper."""
_MOST_CELLS = 500_000
"""So it is from the start where the vectors are too large for the processor's cache."""


class Gram:
    """The cosines between the rows of `vectors`. Each row of them is computed when it is first read."""

    def __init__(self, vectors: Floats) -> None:
        self._vectors = vectors
        self._rows: dict[int, Floats] = {}
        squares = np.einsum("ij,ij->i", vectors, vectors)
        self.sizes = np.sqrt(squares) + 1e-150
        self.diagonal = squares / self.sizes**2

    def row(self, index: int) -> Floats:
        if index not in self._rows:
            if len(self._rows) < _MOST_SINGLE_ROWS and self._vectors.size <= _MOST_CELLS:
                self._rows[index] = self._vectors @ self._vectors[index] / (self.sizes * self.sizes[index])
            else:
                self._rows = dict(
                    enumerate(self._vectors @ self._vectors.T / np.outer(self.sizes, self.sizes))
                )
        return self._rows[index]

    def among(self, indices: Sequence[int]) -> Floats:
        return np.array([self.row(index) for index in indices])[:, indices]

    def with_last(self) -> Floats:
        return self.row(len(self.sizes) - 1)


def select(gram: Gram, n: int, first: list[int], allowed: Bools, is_lag: Bools) -> list[int]:
    """Add the best columns to `first`, stop at the lowest penalised deviance, and drop the needless.

    The last vector of `gram` is the target, and `first[0]` is never dropped.

    >>> x = np.random.default_rng(0).normal(size=(5, 200))
    >>> x[4] += x[1] - x[3]
    >>> sorted(select(Gram(x), 200, [0], np.ones(4, bool), np.zeros(4, bool)))
    [0, 1, 3]
    """
    chosen, gains = _forward(gram, n, first, allowed, is_lag)
    penalties = np.maximum(2 * np.log(allowed.sum() / np.arange(1, len(gains) + 2)) - 1, _LEAST_PENALTY)
    count = int(np.cumsum(np.append(0.0, gains - penalties[:-1])).argmax())
    return _pruned(
        gram, chosen[: len(chosen) - len(gains) + count], np.expm1(penalties[max(count - 1, 0)] / n)
    )


def _forward(gram: Gram, n: int, first: list[int], allowed: Bools, is_lag: Bools) -> tuple[list[int], Floats]:
    """The columns in the order taken, and the gain in twice the log-likelihood of each after `first`."""
    left, shared = gram.diagonal.copy(), gram.with_last().copy()
    most = min(_MOST_TERMS, max(n // 6, 2))
    factor = np.empty((most + len(first), len(left)))
    chosen: list[int] = []
    gains = []

    def take(column: int) -> None:
        done = len(chosen)
        factor[done] = (gram.row(column) - factor[:done, column] @ factor[:done]) / np.sqrt(left[column])
        left[:] -= factor[done] ** 2
        shared[:] -= factor[done] * factor[done, -1]
        chosen.append(column)

    for column in first:
        if left[column] > _EXACT:
            take(column)
    # White noise is to get no lag at all, so the first must beat the best of as many useless lags.
    first_lag = np.where(is_lag, 2 * np.log((allowed & is_lag).sum() + 1) + 4, _LEAST_PENALTY)
    while len(chosen) < most and left[-1] > _EXACT:
        share = (
            allowed * (left[:-1] > _REDUNDANT) * shared[:-1] ** 2 / (np.maximum(left[:-1], _EXACT) * left[-1])
        )
        gain = -(n - len(chosen)) * np.log(np.maximum(1 - share, _EXACT))
        gain *= gain >= (_LEAST_PENALTY if is_lag[chosen].any() else first_lag)
        best = int(gain.argmax())
        if gain[best] == 0:
            break
        gains.append(gain[best])
        take(best)
    return chosen, np.array(gains)


def _pruned(gram: Gram, chosen: list[int], least_gain: float) -> list[int]:
    """Drop, one at a time, each column without which the squared error grows by less than this share."""
    target = gram.with_last()
    while len(chosen) > 1:
        inverse = np.linalg.inv(gram.among(chosen))
        coefficients = inverse @ target[chosen]
        loss = (coefficients**2 / inverse.diagonal())[1:]
        if loss.min() > least_gain * max(target[-1] - coefficients @ target[chosen], _EXACT):
            break
        del chosen[1 + int(loss.argmin())]
    return chosen
