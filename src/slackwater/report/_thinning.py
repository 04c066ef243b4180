"""Fewer points than a long record has, with the same outline."""

import numpy as np

from slackwater.report._rows import Array, Rows

MAX_POINTS = 2400


def thin(rows: Rows, *columns: str, keep: Array | None = None) -> Rows:
    """In each of many equal stretches, the rows with the lowest and the highest of each column.

    A screen cannot show more, and unlike every n-th row these lose no spike. `keep` marks rows that stay.

    >>> spike = Rows({"y": np.where(np.arange(100_000) == 77, 9.0, 0.0)})
    >>> len(thin(spike, "y")) <= MAX_POINTS, thin(spike, "y")["y"].max()
    (True, np.float64(9.0))
    """
    n = len(rows)
    if n <= MAX_POINTS:
        return rows
    width = -(-2 * len(columns) * n // (MAX_POINTS - 2))
    starts = np.arange(0, n, width)
    chosen = np.zeros(n, dtype=bool) if keep is None else keep.copy()
    chosen[[0, -1]] = True
    for column in columns:
        cells = np.append(rows[column], np.full(-n % width, np.nan)).reshape(-1, width)
        for signed in (cells, -cells):
            chosen[starts + np.where(np.isnan(signed), np.inf, signed).argmin(axis=1)] = True
    return rows.take(chosen)
