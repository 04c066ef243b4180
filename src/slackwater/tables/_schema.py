"""How a table is declared, and the one way in which rows become Arrow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from slackwater.core import Columns

SqlType = Literal["VARCHAR", "DOUBLE", "BIGINT", "BOOLEAN", "TIMESTAMP", "DATE"]

ARROW_TYPES: dict[str, pa.DataType] = {
    "VARCHAR": pa.string(),
    "DOUBLE": pa.float64(),
    "BIGINT": pa.int64(),
    "BOOLEAN": pa.bool_(),
    "TIMESTAMP": pa.timestamp("us"),
    "DATE": pa.date32(),
}


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    comment: str


GROUP_KEY = Column("group_key", "VARCHAR", "The group's labels joined into one key.")
TS = Column("ts", "TIMESTAMP", "The period.")


@dataclass(frozen=True)
class Table:
    name: str
    comment: str
    key: tuple[str, ...]
    """The columns that, with `group_key` in a per-group table, tell one row from another."""
    columns: tuple[Column, ...]
    per_group: bool = True
    """Whether `group_key` and the user's group columns are put in front."""

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, ARROW_TYPES[column.type]) for column in self.columns])

    def to_arrow(self, rows: Columns) -> pa.Table:
        """Check `rows` against the declaration. Every declared column is given, and no other."""
        if rows.keys() != {column.name for column in self.columns}:
            wrong = sorted(rows.keys() ^ set(self.schema.names))
            raise TypeError(f"the rows for {self.name} lack or invent the columns {wrong}")
        length = next((len(cells) for cells in rows.values() if _is_many(cells)), 1)
        arrays = [_array(rows[column.name], ARROW_TYPES[column.type], length) for column in self.columns]
        return pa.Table.from_arrays(arrays, schema=self.schema)


def _is_many(cells: Any) -> bool:
    return isinstance(cells, np.ndarray | pd.Index | Sequence | pa.Array) and not isinstance(cells, str)


def _array(cells: Any, kind: pa.DataType, length: int) -> pa.Array:
    if isinstance(cells, pa.Array):
        return cells if cells.type == kind else cells.cast(kind)
    if isinstance(cells, pd.Index):
        cells = cells.to_numpy()
    if _is_many(cells):
        return pa.array(cells, type=kind, from_pandas=True)
    one = pa.array([cells], type=kind, from_pandas=True)
    return one if length == 1 else pa.repeat(one[0], length)
