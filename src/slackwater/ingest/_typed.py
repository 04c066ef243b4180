"""Read tables whose columns have types: Parquet, and batches of Arrow."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from slackwater.core import InputError
from slackwater.ingest._parts import Part, Request

_BATCH_ROWS = 500_000


def read_parquet(path: Path, request: Request) -> Iterator[Part]:
    """Folders named like store=north give their files a column, as Hive and Spark write them."""
    with path.open("rb") as stream:
        try:
            file = pq.ParquetFile(stream)
            stored = file.schema_arrow.names
            folders = (re.fullmatch(r"([^=]+)=(.*)", folder) for folder in path.parent.parts)
            fixed = {unquote(m[1]): unquote(m[2]) for m in folders if m and unquote(m[1]) not in stored}
            header = [*stored, *fixed]
            wanted = [header[at] for at in request.choose(header, str(path)).values()]
            batches = file.iter_batches(_BATCH_ROWS, columns=[name for name in wanted if name in stored])
            yield from read_batches((_with(fixed, batch) for batch in batches), str(path), request)
        except (pa.ArrowException, OSError) as error:
            if getattr(error, "errno", None):
                raise
            raise InputError(f"{path} is damaged or unfinished Parquet ({error}). Write it again.") from None


def _with(fixed: dict[str, str], batch: pa.RecordBatch) -> pa.RecordBatch:
    for name, cell in fixed.items():
        batch = batch.append_column(
            name, pa.repeat(cell.replace("__HIVE_DEFAULT_PARTITION__", ""), len(batch))
        )
    return batch


def read_batches(batches: Iterable[pa.RecordBatch], source: str, request: Request) -> Iterator[Part]:
    line = 1
    for batch in batches:
        chosen = request.choose(batch.schema.names, source)
        columns = {name: simplify(name, batch.column(at), request) for name, at in chosen.items()}
        yield Part(source, columns, np.arange(line, line + len(batch)))
        line += len(batch)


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
