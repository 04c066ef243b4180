"""Cells as text: the distinct ones of a column, and the spelling of typed ones."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from slackwater.ingest._spool import Spool, Spooled

Codes = NDArray[np.integer]
"""For each row, which of some distinct things it has."""


_WAITING = 2_000_000
"""The entries that a `Dictionary` lets gather before it looks them up, which costs a pass over all it has."""


class Dictionary:
    """Numbers the distinct entries of any number of arrays, in the order of their first appearance."""

    def __init__(self, spool: Spool, check: Callable[[int], None] = lambda n: None) -> None:
        self._spool, self._check = spool, check
        self._known: list[pa.Array] = []
        self._waiting: list[pa.Array] = []
        self._n_waiting = 0
        self._positions: Spooled[Codes] = Spooled()

    def add(self, entries: pa.Array) -> None:
        self._waiting.append(entries)
        self._n_waiting += len(entries)
        if self._n_waiting > max(_WAITING, sum(map(len, self._known))):
            self._look_up()

    def finish(self) -> tuple[pa.Array, Spooled[Codes]]:
        """The distinct entries, and for each array that was added the positions of its own among them."""
        self._look_up()
        return self._known[0], self._positions

    def _look_up(self) -> None:
        merged = pa.concat_arrays([*self._known, *self._waiting]).dictionary_encode()
        positions, start = merged.indices.to_numpy(), sum(map(len, self._known))
        for entries in self._waiting:
            own = positions[start : (start := start + len(entries))]
            self._positions.loaders.append(self._spool.keep(own, own.nbytes))
        self._known, self._waiting, self._n_waiting = [merged.dictionary], [], 0
        self._check(len(merged.dictionary))


def with_empty_cell(cells: pa.Array) -> tuple[pa.Array, Codes]:
    """The distinct cells as text, followed by "", and each row's position among them: -1 if it is empty."""
    encoded = cells.dictionary_encode()
    codes = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
    return pa.concat_arrays([encoded.dictionary.cast(pa.string()), pa.array([""])]), codes.to_numpy()


def distinct_cells(chunks: Sequence[pa.Array]) -> tuple[pa.Array, Codes]:
    """As `Parts.coded`, for cells that are in memory."""
    dictionary, encoded = Dictionary(Spool()), [with_empty_cell(chunk) for chunk in chunks]
    for distinct, _ in encoded:
        dictionary.add(distinct)
    distinct, positions = dictionary.finish()
    return distinct, np.concatenate([own[codes] for own, (_, codes) in zip(positions, encoded, strict=True)])


_USUAL_TYPES: dict[type, Callable[[Any], str]] = {
    int: str,
    date: lru_cache(maxsize=65_536)(date.isoformat),
    datetime: datetime.isoformat,
    Decimal: lambda cell: "" if cell.is_nan() else str(cell),
    type(None): lambda cell: "",
}
"""The spelling of what a database mostly sends, which spares each such cell all other tests."""


def as_text(cell: object) -> str:
    """A typed cell as it would stand in a text file."""
    if spell := _USUAL_TYPES.get(type(cell)):
        return spell(cell)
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
        f"{text}e0" if text[-4:-3] == "." and isinstance(cell, float | Decimal) and "e" not in text else text
    )
