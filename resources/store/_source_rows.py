"""The source's rows as plain Parquet, which any later release, and any other program, can read.

A table has one row for each group, whose observations are lists. The columns are part of the stored format
(docs/storage.md): one may be added, and none renamed.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from slackwater.calendar import DeclaredEvent, RawGroup, Total

SOURCE_ROWS = "rows"
"""The name of this table in a segment."""

_TIME, _NUMBERS, _TEXTS = pa.timestamp("us"), pa.list_(pa.float64()), pa.list_(pa.string())

SCHEMA = pa.schema(
    {
        "key": pa.string(),
        "labels": _TEXTS,
        "last": _TIME,
        "freq": pa.string(),
        "timezone": pa.string(),
        "start": _TIME,
        "period": pa.list_(pa.int64()),
        "low": _NUMBERS,
        "high": _NUMBERS,
        "covariates": pa.list_(pa.struct({"name": pa.string(), "cells": _NUMBERS})),
        "categories": pa.list_(pa.struct({"name": pa.string(), "cells": _TEXTS})),
        "denominator": _NUMBERS,
        "events": pa.list_(pa.struct({"name": pa.string(), "start": _TIME, "stop": _TIME})),
        "is_binned": pa.bool_(),
        "total": pa.struct(
            {
                "parts": _TEXTS,
                "opened": pa.list_(pa.int64()),
                "first_values": _NUMBERS,
                "coverage": _NUMBERS,
                "summed": _TEXTS,
            }
        ),
    }
)

_BATCH_ROWS = 100_000
"""About so many observations are written together, and are read together whenever one group is."""
_GROUP_ROWS = 100
"""What a group weighs without its observations."""


def in_batches(groups: Iterable[RawGroup]) -> Iterator[list[RawGroup]]:
    """The groups, as many at a time as are stored together."""
    batch: list[RawGroup] = []
    weight = 0
    for raw in groups:
        batch.append(raw)
        weight += len(raw.period) + _GROUP_ROWS
        if weight >= _BATCH_ROWS:
            yield batch
            batch, weight = [], 0
    if batch:
        yield batch


def rows_writer(sink: Any, schema: pa.Schema = SCHEMA, **options: Any) -> pq.ParquetWriter:
    """Writes tables of `SCHEMA` compactly: consecutive periods take next to no room as differences."""
    return pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        use_dictionary=["categories.list.element.cells.list.element"],
        column_encoding={"period.list.element": "DELTA_BINARY_PACKED"},
        write_statistics=False,
        store_schema=False,
        **options,
    )


def pack_rows(groups: Sequence[RawGroup]) -> dict[str, bytes]:
    """The files of a segment that holds these groups."""
    sink = pa.BufferOutputStream()
    with rows_writer(sink) as writer:
        writer.write_table(rows_table(groups))
    return {SOURCE_ROWS: sink.getvalue().to_pybytes()}


def rows_table(groups: Sequence[RawGroup]) -> pa.Table:
    """`groups` as a table of `SCHEMA`."""
    columns = {name: [getattr(raw, name) for raw in groups] for name in SCHEMA.names}
    for name in ("covariates", "categories"):
        columns[name] = [[{"name": n, "cells": cells} for n, cells in own.items()] for own in columns[name]]
    columns["low"] = [
        None if np.array_equal(raw.low, raw.high, equal_nan=True) else raw.low for raw in groups
    ]
    columns["events"] = [[vars(event) for event in events] for events in columns["events"]]
    columns["total"] = [total and vars(total) for total in columns["total"]]
    return pa.Table.from_pydict(columns, SCHEMA)


def raw_groups(table: pa.Table) -> dict[str, RawGroup]:
    """The groups of a table of `SCHEMA`, by key."""
    rows = (dict(zip(table.column_names, row, strict=True)) for row in zip(*table.columns, strict=True))
    return {raw.key: raw for raw in map(_raw_group, rows)}


def _raw_group(row: Mapping[str, Any]) -> RawGroup:
    return RawGroup(
        key=row["key"].as_py(),
        labels=tuple(row["labels"].as_py()),
        last=_time(row["last"]) if row["last"].is_valid else None,
        freq=row["freq"].as_py(),
        timezone=row["timezone"].as_py(),
        start=_time(row["start"]) if row["start"].is_valid else None,
        period=_array(row["period"]),
        low=_array(row["low" if row["low"].is_valid else "high"]),
        high=_array(row["high"]),
        covariates={one["name"].as_py(): _array(one["cells"]) for one in row["covariates"].values},
        categories={one["name"].as_py(): _array(one["cells"]) for one in row["categories"].values},
        denominator=_array(row["denominator"]) if row["denominator"].is_valid else None,
        events=tuple(
            DeclaredEvent(one["name"].as_py(), _time(one["start"]), _time(one["stop"]))
            for one in row["events"].values
        ),
        is_binned=row["is_binned"].as_py(),
        total=_total(row["total"]) if "total" in row and row["total"].is_valid else None,
    )


def _total(cell: pa.StructScalar) -> Total:
    opened, first_values, coverage = (_array(cell[name]) for name in ("opened", "first_values", "coverage"))
    return Total(tuple(cell["parts"].as_py()), opened, first_values, coverage, tuple(cell["summed"].as_py()))


def _time(cell: pa.Scalar) -> pd.Timestamp:
    return pd.Timestamp(np.datetime64(cell.value, "us"))


def _array(cell: pa.Scalar) -> Any:
    return cell.values.to_numpy(zero_copy_only=False, writable=True)
