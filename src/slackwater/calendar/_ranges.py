"""Stretches of local time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator

from slackwater.calendar._grid import DAY_MICROS
from slackwater.core import Ints

DateRange = str | tuple[date, date]
"""An entry of `exclude_dates`, or a first and a last local time. A date stands for its whole day."""


@dataclass(frozen=True, eq=False)
class Spans:
    """Each runs from `start` up to, and not including, `stop`, in microseconds of local time since 1970."""

    start: Ints
    stop: Ints

    @classmethod
    def of_days(cls, first: Ints, length: Ints | int = 1) -> "Spans":
        """`first` counts days since 1970."""
        return cls(first * DAY_MICROS, (first + length) * DAY_MICROS)

    @classmethod
    def of_runs(cls, days: Ints) -> "Spans":
        """A span for each run of consecutive days among these, which are sorted."""
        first = np.flatnonzero(np.diff(days, prepend=days[:1] - 2) > 1)
        return cls.of_days(days[first], np.diff(first, append=len(days)))

    def __len__(self) -> int:
        return len(self.start)

    def as_ranges(self) -> Iterator[tuple[pd.Timestamp, pd.Timestamp]]:
        for start, stop in zip(self.start.tolist(), self.stop.tolist(), strict=True):
            yield pd.Timestamp(start, unit="us"), pd.Timestamp(stop - 1, unit="us")


def date_range(entry: str) -> tuple[date, date]:
    """The first and last day of an entry of `exclude_dates`."""
    start, dots, end = entry.partition("..")
    try:
        first, last = date.fromisoformat(start.strip()), date.fromisoformat((end if dots else start).strip())
    except ValueError:
        raise ValueError(f'"{entry}" is no date; write "2024-11-29" or "2020-03-15..2020-06-30"') from None
    if last < first:
        raise ValueError(f'"{entry}" ends before it starts; put the earlier date first')
    return first, last


def _as_text(entries: object) -> object:
    """TOML reads a date without quotation marks as a date. One entry may stand for a list."""
    entries = [entries] if isinstance(entries, str | date) else entries
    if not isinstance(entries, list | tuple):
        return entries
    return [entry.isoformat() if isinstance(entry, date) else entry for entry in entries]


def _checked(entries: tuple[str, ...]) -> tuple[str, ...]:
    for entry in entries:
        date_range(entry)
    return entries


DateEntries = Annotated[tuple[str, ...], BeforeValidator(_as_text), AfterValidator(_checked)]
"""The type of a setting that lists dates and ranges of dates."""


def spans_of(ranges: Iterable[DateRange]) -> Spans:
    pairs = [date_range(entry) if isinstance(entry, str) else entry for entry in ranges]
    start = [_micros(first) for first, _ in pairs]
    stop = [_micros(last) + (1 if isinstance(last, datetime) else DAY_MICROS) for _, last in pairs]
    return Spans(np.array(start, dtype=np.int64), np.array(stop, dtype=np.int64))


def _micros(moment: date) -> int:
    return int(np.datetime64(moment, "us").astype(np.int64))
