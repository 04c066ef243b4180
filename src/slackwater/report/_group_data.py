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
from slackwater.report._drawing import time_axis
from slackwater.report._rows import Rows, select
from slackwater.report._words import period_name
from slackwater.settings import Settings
from slackwater.tables import TABLES

RECENT_VALUES = 120
"""How many of the latest values a close view shows."""

_BATCH_PERIODS = 200_000

# Of these large tables a page draws only the end.
_LATEST = {
    "detector_votes": f"dense_rank() OVER (PARTITION BY group_key ORDER BY ts DESC) <= {RECENT_VALUES}",
    "forecast_accuracy": "dense_rank() OVER (PARTITION BY group_key ORDER BY origin DESC) <= 60",
    "backtest_forecasts": "dense_rank() OVER (PARTITION BY group_key ORDER BY origin DESC) <= 12",
}


class _Batch:
    """Reads a table when the first of its groups asks for it."""

    def __init__(self, warehouse: DuckDBPyConnection, keys: Sequence[str]) -> None:
        self._warehouse, self._keys = warehouse, list(keys)
        self._read: dict[str, Rows] = {}

    def rows(self, name: str, key: str) -> Rows:
        if name not in self._read:
            self._read[name] = select(self._warehouse, self._query(name), keys=self._keys)
        position = self._keys.index(key) + 1
        return self._read[name].take(slice(*np.searchsorted(self._read[name]["#"], [position, position + 1])))

    @staticmethod
    def _query(name: str) -> str:
        table = TABLES[name]
        columns = ", ".join(f'"{column}"' for column in table.schema.names)
        order = "".join(f', "{column}"' for column in table.key)
        latest = f"QUALIFY {_LATEST[name]}" if name in _LATEST else ""
        paired = f"(SELECT *, unnest([first_key, second_key]) AS group_key FROM {name})"
        source = name if table.per_group else paired
        return f"""SELECT list_position($keys, group_key) AS "#", {columns} FROM {source}
                   WHERE group_key IN (SELECT unnest($keys)) {latest} ORDER BY 1{order}"""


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
        return self.settings.source.value_name

    def time_axis(self, **options: Any) -> dict[str, Any]:
        return time_axis(self.settings, self.freq, **options)


def read_groups(
    warehouse: DuckDBPyConnection, settings: Settings, keys: Sequence[str]
) -> Iterator[GroupData]:
    """In batches that bound the memory, however long the records and however many the pages."""
    sql = """SELECT count(*) AS n FROM calendar
             WHERE group_key IN (SELECT unnest($keys::VARCHAR[])) GROUP BY group_key"""
    longest = select(warehouse, sql, keys=list(keys))["n"].max(initial=1000)
    size = max(1, _BATCH_PERIODS // int(longest))
    for start in range(0, len(keys), size):
        batch = _Batch(warehouse, keys[start : start + size])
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
