"""Read a DataFrame, by the same rules as a file."""

from collections.abc import Generator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from slackwater.core import InputError, is_url
from slackwater.ingest._cells import as_text
from slackwater.ingest._events import with_events
from slackwater.ingest._folders import find_files
from slackwater.ingest._joining import observe_tables
from slackwater.ingest._observations import Observations
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._spool import Spool
from slackwater.ingest._tables import Table
from slackwater.ingest._typed import simplify
from slackwater.settings import Settings

_SOURCE = "The DataFrame"


def read_frame(frame: pd.DataFrame, settings: Settings) -> Observations:
    """Columns may be typed or text, and the levels of the index count among them if they have names."""
    observations = observe_tables(
        [Table(_SOURCE, partial(_parts, frame))],
        _local(settings.source.join.path, "source.join.path"),
        settings,
        Spool(),
    )
    return with_events(observations, _local(settings.calendar.events_path, "calendar.events"), settings)


def _local(path: str, setting: str) -> list[Table]:
    if is_url(path):
        raise InputError(
            f"With a DataFrame, only local files can be read, and not {path}. Download it first."
        )
    try:
        return [Table.of_file(file) for file in find_files(path)] if path else []
    except InputError as error:
        raise InputError(str(error).replace("source.path", setting)) from None


def _parts(frame: pd.DataFrame, request: Request) -> Generator[Part, None, None]:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [frame.index.get_level_values(name) for name in levels]
    columns += [frame.iloc[:, at] for at in range(frame.shape[1])]
    header = [as_text(name) for name in (*levels, *frame.columns)]
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        header, columns = [*header, "index"], [*columns, frame.index]
    chosen = request.choose(header, _SOURCE)
    cells = {name: _column(name, pd.Series(columns[at]), request) for name, at in chosen.items()}
    yield Part("DataFrame", cells, np.arange(1, len(frame) + 1))


def _column(name: str, cells: pd.Series, request: Request) -> pa.Array:
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if (
        isinstance(cells.dtype, pd.CategoricalDtype | pd.SparseDtype | pd.IntervalDtype)
        or cells.dtype.kind == "c"
    ):
        cells = cells.astype(object)
    if cells.dtype == object:
        return request.column(name, cells.tolist())
    array = pa.array(cells, from_pandas=True)
    return simplify(name, array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array, request)
