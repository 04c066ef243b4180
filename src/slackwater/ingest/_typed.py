"""Read tables whose columns have types: Parquet, and batches of Arrow."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from slackwater.core import InputError
from slackwater.ingest._parts import Part, Request

_BATCH_ROWS = 500_000
_BATCH_CELLS = 10_000_000
"""A wide table is read in fewer rows at a time."""


def read_parquet(path: Path, request: Request) -> Iterator[Part]:
    with path.open("rb") as stream:
        try:
            # Without a buffer, Arrow would read a whole row group at once, which may be the whole file.
            file = pq.ParquetFile(stream, pre_buffer=False, buffer_size=2**16)
            header = file.schema_arrow.names
            wanted = [header[at] for at in request.choose(header, str(path)).values()]
            n_rows = min(_BATCH_ROWS, _BATCH_CELLS // max(len(wanted), 1) + 1)
            yield from read_batches(
                file.iter_batches(n_rows, columns=wanted, use_threads=False), str(path), request
            )
        except (pa.ArrowException, OSError) as error:
            if getattr(error, "errno", None):
                raise
            raise InputError(f"{path} is damaged or unfinished Parquet ({error}). Write it again.") from None


def read_batches(batches: Iterable[pa.RecordBatch], source: str, request: Request) -> Iterator[Part]:
    line = 1
    for batch in batches:
        chosen = request.choose(batch.schema.names, source)
        columns = {name: simplify(name, _column(batch, at), request) for name, at in chosen.items()}
        yield Part(source, columns, np.arange(line, line + len(batch)))
        line += len(batch)


def _column(batch: pa.RecordBatch, at: int) -> pa.Array:
    """pandas stores a Period as its number since 1970. It is read as its first moment."""
    cells, field = batch.column(at), batch.schema.field(at)
    # Arrow shows the type only once pandas has registered it, and else leaves it in the field's metadata.
    name, details = ((field.metadata or {}).get(b"ARROW:extension:" + key) for key in (b"name", b"metadata"))
    if isinstance(cells, pa.ExtensionArray) and cells.type.extension_name == "pandas.period":
        freq, cells = cells.type.freq, cells.storage
    elif name == b"pandas.period" and details:
        freq = json.loads(details)["freq"]
    else:
        return cells
    periods = pd.PeriodIndex.from_ordinals(cells.fill_null(pd.NaT.value).to_numpy(), freq=freq)
    return pa.array(periods.to_timestamp(), from_pandas=True)


def simplify(name: str, cells: pa.Array, request: Request) -> pa.Array:
    """The column as text, numbers, truth values, dates or times: the types that the parsers take."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if pa.types.is_floating(kind) and name in request.verbatim:
        encoded = cells.dictionary_encode()
        return request.column(name, encoded.dictionary.to_pylist()).take(encoded.indices)
    if pa.types.is_decimal(kind) and name not in request.source.label_columns:
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_float16(kind):
        return cells.cast(pa.float32())
    plain = (
        pa.types.is_integer,
        pa.types.is_floating,
        pa.types.is_boolean,
        pa.types.is_timestamp,
        pa.types.is_date,
    )
    if any(test(kind) for test in plain):
        return cells
    if kind in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        return cells.cast(pa.string())
    return request.column(name, cells.to_pylist())
