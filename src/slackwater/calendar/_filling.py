"""Fill the gaps of a series."""

from typing import Literal

import numpy as np

from slackwater.core import Floats

Fill = Literal["linear", "mean", "mode", "zero"]


def fill_gaps(values: Floats, method: Fill) -> Floats:
    """Replace each NaN. The result looks ahead, so cut a series at its origin before filling it.

    >>> fill_gaps(np.array([1.0, np.nan, 3.0]), "linear")
    array([1., 2., 3.])
    """
    gaps = np.isnan(values)
    if gaps.all() or not gaps.any():
        return values
    known = values[~gaps]
    filled = values.copy()
    if method == "linear":
        filled[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), known)
    elif method == "mean":
        filled[gaps] = known.mean()
    elif method == "mode":
        distinct, counts = np.unique(known, return_counts=True)
        filled[gaps] = distinct[counts.argmax()]
    else:
        filled[gaps] = 0.0
    return filled
