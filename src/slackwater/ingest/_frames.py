"""Read a DataFrame."""

import numpy as np
import pandas as pd

from slackwater._errors import InputError
from slackwater.config import Settings
from slackwater.ingest._observations import Observations, RawGroup, group_key


def read_frame(frame: pd.DataFrame, settings: Settings) -> Observations:
    source = settings.source
    for name in (source.time, source.value, *source.groups, *source.covariates):
        if name not in frame.columns:
            raise InputError(f"There is no column {name!r}. The columns are: {', '.join(frame.columns)}.")
    if frame.empty:
        raise InputError("The source is empty.")
    frame = frame.assign(**{source.time: pd.to_datetime(frame[source.time])}).sort_values(source.time)
    parts = frame.groupby(list(source.groups)) if source.groups else [((), frame)]
    groups = [_group(tuple(map(str, labels)), rows, settings) for labels, rows in parts]
    rejected: dict[str, list[str]] = {"source": [], "line": [], "reason": []}
    return Observations(
        tuple(sorted(groups, key=lambda g: g.key)), len(frame), {"rejected_rows": rejected}, 0, ()
    )


def _numbers(cells: pd.Series) -> np.ndarray:
    return np.array(pd.to_numeric(cells.astype(str).str.lstrip("<"), errors="coerce"), dtype=float)


def _group(labels: tuple[str, ...], rows: pd.DataFrame, settings: Settings) -> RawGroup:
    source = settings.source
    ts = pd.DatetimeIndex(rows[source.time]).as_unit("us")
    for freq in [settings.calendar.freq] if settings.calendar.freq else _candidates(ts):
        period = pd.date_range(ts[0], ts[-1], freq=freq).get_indexer(ts).astype(np.int64)
        if (period >= 0).all():
            break
    else:
        raise InputError("The times lie on no regular grid. Set calendar.freq.")
    high = _numbers(rows[source.value])
    low = _numbers(rows[source.value_low]) if source.value_low else high
    low = np.where(rows[source.value].astype(str).str.startswith("<"), -np.inf, low)
    seen = ts[~np.isnan(high)]
    covariates = {name: _numbers(rows[name]) for name in source.covariates}
    last = seen[-1] if len(seen) else None
    return RawGroup(group_key(labels), labels, last, freq, "", ts[0], period, low, high, covariates)


def _candidates(ts: pd.DatetimeIndex) -> list[str]:
    week = "W-" + ts[0].day_name()[:3].upper()
    return ["YS", "YE", "QS", "QE", "MS", "ME", week, "B", "D", "h", "30min", "15min", "5min", "min"]
