"""The calendar stage: one group's rows become an evenly spaced series."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slackwater.calendar._filling import fill_gaps
from slackwater.calendar._frequency import Frequency
from slackwater.calendar._raw import RawGroup
from slackwater.calendar._rules import CalendarRules
from slackwater.calendar._series import GroupSeries, Samples
from slackwater.calendar._settings import CalendarSettings
from slackwater.core import Columns, Floats, Ints, Skipped, StageResult

MIN_VALUES = 4


def complete_group(raw: RawGroup, settings: CalendarSettings) -> StageResult:
    """Give the group every period from its first row to its last, and fill and mark the gaps."""
    n_values = len(np.unique(raw.period[~np.isnan(raw.high)]))
    if n_values < MIN_VALUES:
        raise Skipped(f"needs {MIN_VALUES} values; has {n_values}")
    series = series_of(raw, settings)
    tables = {"calendar": _table(series)} | ({"categories": _levels(series)} if series.categories else {})
    return StageResult(tables, carry=series, reason=series.closures().description)


def series_of(raw: RawGroup, settings: CalendarSettings) -> GroupSeries:
    """The series of a group that has at least one value."""
    sampled = ~np.isnan(raw.high)
    samples = Samples(raw.period[sampled], raw.low[sampled], raw.high[sampled])
    n = int(raw.period[-1]) + 1
    reported = np.where(np.isinf(samples.high), samples.low, samples.high)
    return GroupSeries(
        key=raw.key,
        freq=Frequency(raw.freq, "end" if raw.is_binned else settings.week_label),
        ts=pd.date_range(raw.start, periods=n, freq=raw.freq, unit="us"),
        value=_spread(samples.period, reported, n),
        covariates={name: _spread(raw.period, column, n) for name, column in raw.covariates.items()},
        samples=samples,
        timezone=raw.timezone,
        denominator=None if raw.denominator is None else _spread(raw.period, raw.denominator, n),
        categories={name: _spread_text(raw.period, column, n) for name, column in raw.categories.items()},
        rules=CalendarRules.of(settings, raw.events),
        total=raw.total,
    )


def _spread(period: Ints, cells: Floats, n: int) -> Floats:
    """The mean of the cells in each of `n` periods, and NaN where there is none."""
    known = ~np.isnan(cells)
    count = np.bincount(period[known], minlength=n)
    total = np.bincount(period[known], cells[known], minlength=n)
    return np.divide(total, count, out=np.full(n, np.nan), where=count > 0)


def _spread_text(period: Ints, cells: NDArray[np.object_], n: int) -> NDArray[np.object_]:
    text = np.full(n, "", dtype=object)
    text[period[cells != ""]] = cells[cells != ""]
    return text


def _levels(series: GroupSeries) -> Columns:
    cells = np.stack(list(series.categories.values()))
    column, period = np.nonzero(cells != "")
    names = np.array(list(series.categories), dtype=object)
    return {"ts": series.ts[period], "covariate": names[column], "level": cells[column, period]}


def _table(series: GroupSeries) -> Columns:
    n, samples = len(series.ts), series.samples
    value, is_closed = series.value.copy(), series.is_closed
    within = np.arange(n)[series.span]
    is_open = within[~is_closed[within]]
    value[is_open] = fill_gaps(value[is_open], series.rules.fill)
    is_filled = ~series.observed & ~np.isnan(value)
    value[within[np.isnan(value[within]) & is_closed[within]]] = series.closures().value
    rows = {"ts": series.ts, "value": value, "is_filled": is_filled, "is_closed": is_closed}
    if (samples.low == samples.high).all():
        return rows | {"censoring": None, "value_low": None}
    low, high = _spread(samples.period, samples.low, n), _spread(samples.period, samples.high, n)
    censored = low < high
    censoring = np.full(n, None, dtype=object)
    censoring[censored] = "interval"
    censoring[censored & (np.isinf(low) | (low == 0))] = "left"
    censoring[np.isinf(high)] = "right"
    return rows | {"censoring": censoring, "value_low": np.where(censored & np.isfinite(low), low, np.nan)}
