"""One group's rows of every table, read for several groups at a time."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection

from slackwater.core import InputError
from slackwater.hierarchy import adds_up
from slackwater.ingest import group_labels
from slackwater.report._drawing import time_axis
from slackwater.report._rows import Array, Rows, select
from slackwater.report._words import period_name
from slackwater.settings import Settings
from slackwater.tables import TABLES, with_covariates

RECENT_VALUES = 120
"""How many of the latest values a close view shows."""

_BATCH_PERIODS = 200_000
_POSITION = "place of the group in its batch"

# Of these large tables a page draws only the end.
_LATEST = {
    "detector_votes": f"dense_rank() OVER (PARTITION BY group_key ORDER BY ts DESC) <= {RECENT_VALUES}",
    "forecast_accuracy": "dense_rank() OVER (PARTITION BY group_key ORDER BY origin DESC) <= 60",
    "backtest_forecasts": "dense_rank() OVER (PARTITION BY group_key ORDER BY origin DESC) <= 12",
}


class _Batch:
    """Reads a table when the first of its groups asks for it."""

    def __init__(self, warehouse: DuckDBPyConnection, settings: Settings, keys: Sequence[str]) -> None:
        self.warehouse, self._settings, self._keys = warehouse, settings, list(keys)
        self._read: dict[str, Rows] = {}

    def rows(self, name: str, key: str) -> Rows:
        if name not in self._read:
            self._read[name] = select(self.warehouse, self._query(name), keys=self._keys)
        position = self._keys.index(key) + 1
        rows = self._read[name]
        return rows.take(slice(*np.searchsorted(rows[_POSITION], [position, position + 1])))

    def _query(self, name: str) -> str:
        table = with_covariates(TABLES[name], self._settings.source.covariates)
        columns = ", ".join('"{}"'.format(column.replace('"', '""')) for column in table.schema.names)
        order = "".join(f', "{column}"' for column in table.key)
        latest = f"QUALIFY {_LATEST[name]}" if name in _LATEST else ""
        paired = f"(SELECT *, unnest([first_key, second_key]) AS group_key FROM {name})"
        source = name if table.per_group else paired
        return f"""SELECT list_position($keys, group_key) AS "{_POSITION}", {columns} FROM {source}
                   WHERE group_key IN $keys {latest} ORDER BY 1{order}"""


@dataclass(frozen=True)
class GroupData:
    key: str
    settings: Settings
    _batch: _Batch

    def __getitem__(self, table: str) -> Rows:
        """The group's rows, in the order of the table's key. A pair's rows belong to both its groups."""
        return self._batch.rows(table, self.key)

    @cached_property
    def facts(self) -> SimpleNamespace:
        return self["groups"].row(0)

    @cached_property
    def samples(self) -> Rows:
        """The periods of the calendar that were observed."""
        calendar = self["calendar"]
        return calendar.take(np.isfinite(calendar["value"]) & ~calendar["is_filled"])

    @cached_property
    def covariates(self) -> dict[str, Array]:
        """By their names in the source, for each period of the calendar."""
        names, calendar = self.settings.source.covariates, TABLES["calendar"]
        columns = with_covariates(calendar, names).columns[len(calendar.columns) :]
        return {name: self["calendar"][column.name] for name, column in zip(names, columns, strict=True)}

    @property
    def labels(self) -> tuple[str, ...]:
        return group_labels(self.key, len(self.settings.source.groups))

    @property
    def warehouse(self) -> DuckDBPyConnection:
        return self._batch.warehouse

    @cached_property
    def is_amount(self) -> bool:
        """Whether a sum of the values means something. Unless the settings say, it is judged from them."""
        source, values = self.settings.source, self.samples["value"]
        if not adds_up(self.settings, self.labels) or not len(values):
            return False
        how = self.settings.calendar.aggregate_of(
            self.labels[-1] if source.has_metrics else source.value_name
        )
        is_share = values.max() <= 1 and (values % 1 > 0).any()
        is_running_total = values[-1] > values[0] and (np.diff(values) >= 0).all()
        is_level = is_share or is_running_total or values.min() < 0
        return bool(source.totals or how != "none" or not (self.is_sparse or is_level))

    @property
    def shows_trend_first(self) -> bool:
        """Without a forecast, as for a river's samples, the trend without the driver is the main result."""
        return bool(len(self["decant_model"]) and not len(self["forecast_summary"]))

    @property
    def is_sparse(self) -> bool:
        return bool(self.facts.filled_share > 0.5)

    @cached_property
    def spacing(self) -> np.timedelta64:
        """The usual time from one value to the next."""
        steps = np.diff(self.samples["ts"])
        return np.sort(steps)[len(steps) // 2] if len(steps) else np.timedelta64(1, "D")

    @property
    def freq(self) -> str:
        return str(self.facts.freq)

    @property
    def period(self) -> str:
        return period_name(self.freq)

    @property
    def value(self) -> str:
        source = self.settings.source
        return self.labels[-1] if source.has_metrics else source.value_name

    def time_axis(self, **options: Any) -> dict[str, Any]:
        return time_axis(self.settings, self.freq, **options)


def read_groups(
    warehouse: DuckDBPyConnection, settings: Settings, keys: Sequence[str]
) -> Iterator[GroupData]:
    """In batches that bound the memory, however long the records and however many the pages."""
    sql = """SELECT count(*) AS n FROM calendar
             WHERE group_key IN (SELECT unnest($keys::VARCHAR[])) GROUP BY group_key"""
    size = 1
    if len(keys) > 1:
        longest = select(warehouse, sql, keys=list(keys))["n"].max(initial=1000)
        size = max(1, _BATCH_PERIODS // int(longest))
    for start in range(0, len(keys), size):
        batch = _Batch(warehouse, settings, keys[start : start + size])
        yield from (GroupData(key, settings, batch) for key in keys[start : start + size])


def check_keys(asked: Sequence[str], known: Sequence[str]) -> None:
    """Raise `InputError`, with the nearest keys, for the first key that no group has."""
    for key in asked:
        if key not in known:
            lowered = {other.lower(): other for other in reversed(known)}
            holding = [other for other in known if key.lower() in other.lower()]
            alike = [lowered[match] for match in difflib.get_close_matches(key.lower(), lowered, 5, cutoff=0)]
            nearest = list(dict.fromkeys([*sorted(holding, key=len), *alike]))[:5]
            raise InputError(
                f"There is no group {key!r}. The nearest keys are {', '.join(map(repr, nearest))}; "
                "the column group_key of the table groups holds them all."
            )
