"""Put together rows of one table that were made in parts."""

from collections.abc import Sequence

import numpy as np

from slackwater.core import Columns
from slackwater.tables import TABLES


def stack(table: str, parts: Sequence[Columns]) -> Columns:
    """The rows of each part in turn. Within a part, a column is an array or one value for all its rows."""
    lengths = [next((len(c) for c in part.values() if isinstance(c, np.ndarray)), 1) for part in parts]
    rows = {}
    for name in TABLES[table].schema.names:
        cells = [part[name] for part in parts]
        if any(isinstance(cell, np.ndarray) for cell in cells):
            rows[name] = np.concatenate(cells)
        else:
            rows[name] = np.repeat(np.array(cells, dtype=object), lengths) if parts else np.empty(0, object)
    return rows
