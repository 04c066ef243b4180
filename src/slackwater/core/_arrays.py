"""Names for the array types that the methods exchange."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Columns = Mapping[str, Any]
"""Rows, by column: an array or a list each, or one value for all rows. NaN, NaT and None become NULL."""
