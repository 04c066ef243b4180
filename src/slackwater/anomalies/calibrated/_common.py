"""The move that the groups have in common."""

import numpy as np

from slackwater.core import Floats

_FEWEST = 3
"""With fewer groups than this, one group's incident would pass for a common move."""


def medians(errors: Floats) -> tuple[Floats, Floats]:
    """The median of each column, and for each row the medians of the other rows. NaN is passed over.

    >>> overall, others = medians(np.array([[1.0], [2.0], [4.0], [9.0]]))
    >>> overall, others.ravel()
    (array([3.]), array([4., 4., 2., 2.]))
    """
    if not len(errors):
        return np.full(errors.shape[1], np.nan), errors
    order = np.argsort(errors, axis=0, kind="stable")
    ordered, ranks = np.take_along_axis(errors, order, axis=0), np.argsort(order, axis=0)
    present = ~np.isnan(errors)
    count = present.sum(axis=0)

    def median(n: np.ndarray, left_out: np.ndarray) -> Floats:
        middle = [(k + (k >= left_out)).clip(0, len(errors) - 1) for k in ((n - 1) // 2, n // 2)]
        low, high = (np.take_along_axis(ordered, k, axis=0) for k in middle)
        return np.where(n >= _FEWEST, (low + high) / 2, np.nan)

    return median(count[None], count[None])[0], median(count - present, ranks)
