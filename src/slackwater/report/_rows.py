"""Query results as plain arrays. A page slices its rows hundreds of times, which pandas makes slow."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Rows:
    """Columns of one length. NULL is NaN in numbers, NaT in times, False in booleans and "" in text."""

    columns: Mapping[str, Array]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def take(self, which: Array | slice) -> "Rows":
        return Rows({name: cells[which] for name, cells in self.columns.items()})

    def where(self, column: str, cell: object) -> "Rows":
        return self.take(self[column] == cell)

    def since(self, start: np.datetime64) -> "Rows":
        return self.take(self["ts"] >= start)

    def split(self, column: str) -> dict[Any, "Rows"]:
        """The rows of each distinct cell, in the order in which the cells first appear."""
        return {cell: self.where(column, cell) for cell in dict.fromkeys(self[column])}

    def row(self, position: int) -> SimpleNamespace:
        return SimpleNamespace(**{name: cells[position] for name, cells in self.columns.items()})

    def records(self) -> list[SimpleNamespace]:
        return [self.row(position) for position in range(len(self))]


def select(warehouse: DuckDBPyConnection, sql: str, **parameters: object) -> Rows:
    table = warehouse.sql(sql, params=parameters).to_arrow_table()
    return Rows({name: _array(table[name]) for name in table.column_names})


def _array(cells: pa.ChunkedArray) -> Array:
    if pa.types.is_boolean(cells.type):
        cells = cells.fill_null(False)
    elif pa.types.is_string(cells.type):
        cells = cells.fill_null("")
    return cells.to_numpy()
