"""Cells as text: the distinct ones of a column, and the spelling of typed ones."""

from collections.abc import Sequence
from datetime import date, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

Codes = NDArray[np.integer]
"""For each row, which of some distinct things it has."""


def distinct_cells(chunks: Sequence[pa.Array]) -> tuple[pa.Array, Codes]:
    """The distinct cells of a column as text, and each row's position among them. An empty cell is ""."""
    encoded = [chunk.dictionary_encode() for chunk in chunks]
    texts = [pa.concat_arrays([chunk.dictionary.cast(pa.string()), pa.array([""])]) for chunk in encoded]
    merged = pa.concat_arrays(texts).dictionary_encode()
    codes = np.split(merged.indices.to_numpy(), np.cumsum([len(text) for text in texts]))
    rows = np.empty(sum(map(len, chunks)), dtype=np.int32)
    start = 0
    for own, chunk in zip(codes, encoded, strict=False):
        own.take(chunk.indices.fill_null(-1).to_numpy(), out=rows[start : start + len(chunk)], mode="wrap")
        start += len(chunk)
    return merged.dictionary, rows


def as_text(cell: object) -> str:
    """A typed cell as it would stand in a text file."""
    if isinstance(cell, str):
        return cell
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    if isinstance(cell, float | np.floating) and float(cell).is_integer() and abs(float(cell)) < 1e18:
        return str(int(cell))
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        # A spreadsheet holds the time 24:00 as a duration.
        minutes, second = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return str(cell)


def as_number_text(cell: object) -> str:
    text = as_text(cell)
    # The exponent keeps a typed 1.234 from being taken for a thousand among cells with decimal commas.
    return (
        f"{text}e0" if isinstance(cell, float | Decimal) and text[-4:-3] == "." and "e" not in text else text
    )
