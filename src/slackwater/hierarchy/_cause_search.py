"""Find the fewest slices of a total's parts that explain its deviation.

A slice is the parts that share some labels, such as region=west. As in Squeeze (Li et al. 2019) and RiskLoc
(Kalander 2022), a fault is taken to move all the parts of a slice in proportion to their expected values.
Each part has a standard deviation here, so the slices are compared by likelihood, and chosen by forward
selection.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from slackwater.core import Bools, Floats, Ints

_MOST_CAUSES = 5
_MOST_CONDITIONS = 3
"""Of a slice, unless it is a single part."""
_ENOUGH = 0.9
"""The search stops once this share of the deviation is explained."""
_LEAST_SHARE = 0.1
"""Of the deviation, for any cause after the first."""
_UNAFFECTED = 0.4
"""A piece of a slice is unaffected if it has clearly moved by less than this share of the slice's move."""
_STRAY = 0.1
"""A slice is no cause if unaffected pieces hold more than this share of its expected value."""


@dataclass(frozen=True)
class Cause:
    columns: tuple[int, ...]
    """The columns whose labels the slice fixes. None of them is the whole total."""
    part: int
    """One of its parts, which has those labels."""
    share: float


@dataclass(frozen=True)
class Slices:
    """All the slices of some parts."""

    codes: Ints
    """A row for each part, and a column for each group column that the total sums over. Equal labels are
    equal."""

    @cached_property
    def by_columns(self) -> dict[tuple[int, ...], Ints]:
        """For each choice of columns, the fewest first: the number of each part's slice."""
        every = range(self.codes.shape[1])
        depths = sorted({*range(1, min(_MOST_CONDITIONS + 1, len(every)) + 1), len(every)})
        return {(): np.zeros(len(self.codes), dtype=np.int64)} | {
            columns: np.unique(self.codes[:, columns], axis=0, return_inverse=True)[1].ravel()
            for depth in depths
            for columns in combinations(every, depth)
        }


@dataclass(frozen=True)
class _Move:
    """Each slice's relative move, by weighted least squares."""

    size: Floats
    z_score: Floats
    expected: Floats


def find_causes(slices: Slices, deviation: Floats, expected: Floats, scale: Floats) -> list[Cause]:
    """The arrays have an entry for each part, and the deviations' sum is positive. The largest cause comes
    first."""
    whole, unexplained = deviation.sum(), scale > 0
    expected, precision = np.maximum(np.abs(expected), scale), 1 / np.where(unexplained, scale, np.inf) ** 2
    n_slices = sum(int(numbers.max()) + 1 for numbers in slices.by_columns.values())
    causes: list[Cause] = []
    while len(causes) < _MOST_CAUSES and sum(cause.share for cause in causes) < _ENOUGH:
        weight = precision * unexplained
        moves = {
            columns: _move(numbers, deviation, expected * unexplained, weight)
            for columns, numbers in slices.by_columns.items()
        }
        # A later cause must stand out among all the slices (the universal threshold of Donoho and Johnstone).
        columns, members = _best_slice(slices, moves, np.sqrt(2 * np.log(n_slices) + 4) if causes else 0.0)
        share = float(deviation[members & unexplained].sum() / whole)
        if not members.any() or (causes and share < _LEAST_SHARE):
            break
        causes.append(Cause(columns, int(members.argmax()), share))
        unexplained = unexplained & ~members
    return sorted(causes, key=lambda cause: -cause.share)


def _move(numbers: Ints, deviation: Floats, expected: Floats, precision: Floats) -> _Move:
    information = np.bincount(numbers, precision * expected**2).clip(min=1e-300)
    score = np.bincount(numbers, precision * expected * deviation)
    return _Move(
        score / information, score / np.sqrt(information), np.bincount(numbers, expected).astype(float)
    )


def _best_slice(
    slices: Slices, moves: dict[tuple[int, ...], _Move], least: float
) -> tuple[tuple[int, ...], Bools]:
    """The slice with the highest z-score among those that moved as a whole."""
    best: tuple[tuple[int, ...], Bools] = ((), np.zeros(len(slices.codes), dtype=bool))
    for columns, numbers in slices.by_columns.items():
        if _MOST_CONDITIONS < len(columns) < slices.codes.shape[1]:
            continue
        move = moves[columns]
        is_whole = np.ones(len(move.size), dtype=bool)
        for finer, own in slices.by_columns.items():
            if len(finer) == len(columns) + 1 and set(columns) < set(finer):
                piece, parent = moves[finer], np.zeros(len(moves[finer].size), dtype=np.int64)
                parent[own] = numbers
                error = np.divide(
                    piece.size, piece.z_score, out=np.zeros(len(parent)), where=piece.z_score != 0
                )
                is_unaffected = piece.size + 2.5 * error < _UNAFFECTED * move.size[parent]
                is_whole &= np.bincount(parent, piece.expected * is_unaffected) <= _STRAY * move.expected
        z_scores = np.where(is_whole, move.z_score, 0.0)
        # Of two slices with the same parts, the one with fewer conditions stays.
        if z_scores.max() > least * (1 + 1e-9):
            least, best = float(z_scores.max()), (columns, numbers == z_scores.argmax())
    return best
