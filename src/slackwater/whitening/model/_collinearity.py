"""Collinearity among a regression's columns, by variance inflation factors. Columns are given as rows."""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar import Fill, fill_gaps
from slackwater.core import Bools, Floats

_EXACT = 1e-10
"""A column is a combination of others if they leave less than this share of its variance."""


@dataclass(frozen=True)
class Screened:
    """The covariates that are worth offering to a regression, and the figures of all."""

    kept: dict[str, Floats]
    vifs: dict[str, float]
    reasons: dict[str, str]


def correlations(rows: Floats) -> Floats:
    """The correlation matrix, with 0 throughout for a constant row."""
    shifted = rows - rows[:, :1]
    centred = shifted - shifted.mean(axis=1, keepdims=True)
    products = centred @ centred.T
    size = np.sqrt(products.diagonal())
    size[size == 0] = 1.0
    return products / np.outer(size, size)


def conditioning(rows: Floats) -> tuple[float, Floats]:
    """The condition number of the z-scored rows, and each row's variance inflation factor.

    >>> condition, vifs = conditioning(np.array([[1.0, 1, -1, -1], [1, -1, 1, -1]]))
    >>> condition, vifs
    (1.0, array([1., 1.]))
    """
    if not len(rows):
        return 1.0, np.empty(0)
    sizes, directions = np.linalg.eigh(correlations(rows))
    sizes = sizes.clip(1e-14)
    return float(np.sqrt(sizes[-1] / sizes[0])), (directions**2 @ (1 / sizes)).clip(1, 1 / _EXACT)


def independent(rows: Floats, max_vif: float = 1 / _EXACT) -> list[int]:
    """The rows whose variance inflation factor on the earlier ones that are kept is within `max_vif`.

    >>> independent(np.array([[1.0, 2, 4], [2, 4, 8], [1, 0, 1]]))
    [0, 2]
    """
    left = correlations(rows)
    kept = []
    for index in range(len(rows)):
        if left[index, index] * max_vif >= 1:
            kept.append(index)
            left -= np.outer(left[index], left[index] / left[index, index])
    return kept


def fill_without_held_out(values: Floats, n_train: int, method: Fill) -> Floats:
    """Fill the first `n_train` periods from themselves, and later gaps from their past alone."""
    filled = np.concatenate([fill_gaps(values[:n_train], method), values[n_train:]])
    if method == "zero":
        return np.nan_to_num(filled)
    return filled[np.maximum.accumulate(np.where(np.isnan(filled), 0, np.arange(len(filled))))]


def screen_covariates(
    covariates: dict[str, Floats], is_expected: Bools, max_vif: float, max_filled: float
) -> Screened:
    """Leave out those that are too gappy, constant or redundant. Of two alike, the first listed stays.

    `is_expected` has an entry for each training period, and marks those in which a missing cell is a gap.
    """
    n_train = len(is_expected)
    usable, reasons = {}, {}
    for name, column in covariates.items():
        known = column[:n_train][is_expected & ~np.isnan(column[:n_train])]
        missing = 1 - len(known) / is_expected.sum()
        if not len(known) or missing > max_filled:
            reasons[name] = (
                f"missing in {missing:.0%} of periods; calendar.max_filled allows {max_filled:.0%}"
            )
        elif np.ptp(known) == 0:
            reasons[name] = "constant"
        else:
            usable[name] = fill_without_held_out(column, n_train, "linear")
    names = list(usable)
    rows = np.array([column[:n_train] for column in usable.values()]).reshape(len(names), n_train)
    kept = [names[index] for index in independent(rows, max_vif)]
    for name in names:
        if name not in kept:
            earlier = ", ".join(other for other in kept if names.index(other) < names.index(name))
            reasons[name] = f"redundant: its variance inflation factor on {earlier} is above {max_vif:g}"
    vifs = dict(zip(names, conditioning(rows)[1].tolist(), strict=True))
    return Screened({name: usable[name] for name in kept}, vifs, reasons)
