"""What a kind of calendar effect hands back: columns for a regression, and events to name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Literal

import numpy as np

from slackwater.calendar._periods import Periods
from slackwater.calendar._ranges import Spans
from slackwater.calendar._rules import EventSearch
from slackwater.core import Bools, Floats, Ints

LARGE, MODERATE, SMALL = 4.0, 0.3, 0.1
"""Prior variances of a term, as shares of the series' variance: for a whole event, for one event's departure
from others of its kind, and for a detail. They were chosen on the daily packs of benchmarks/forecast.py."""


@dataclass(frozen=True)
class Block:
    """Columns whose coefficients share a prior."""

    name: str
    labels: tuple[str, ...]
    """Of the columns. No two in all the blocks of a series are the same."""
    prior: float
    """A first guess at the variance of each coefficient, as a share of the series' variance."""
    table: Floats
    index: Ints
    """For each period, its row of `table`. Most periods are 0 in every column, and share row 0."""

    @classmethod
    def of(cls, name: str, prior: float, periods: Periods, labels: Sequence[str], spans: Spans) -> "Block":
        """A column for each distinct label, which is 1 in the periods that its spans fill or lie within."""
        numbers = {label: number for number, label in enumerate(sorted(set(labels)))}
        term, found = np.array([numbers[label] for label in labels], dtype=np.int64), periods.overlaps(spans)
        is_touched = np.bincount(found.period, minlength=len(periods)) > 0
        index = is_touched.cumsum() * is_touched
        table = np.zeros((np.count_nonzero(is_touched) + 1, len(numbers)))
        np.add.at(table, (index[found.period], term[found.span]), found.share)
        return cls(
            name, tuple(numbers), prior, np.minimum(table, 1.0) if periods.is_within_a_day else table, index
        )

    @classmethod
    def of_column(cls, name: str, prior: float, column: Floats) -> "Block":
        """One column, given for every period."""
        table = np.append(0.0, column)[:, None]
        return cls(name, (name,), prior, table, np.arange(1, len(table)) * (column != 0))

    @cached_property
    def columns(self) -> Floats:
        """A row for each period and a column for each label."""
        return self.table.take(self.index, axis=0)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Block":
        return Block(self.name, self.labels, self.prior, self.table, self.index[rows])

    def times(self, coefficients: Floats) -> Floats:
        """The same as `columns @ coefficients`."""
        return (self.table @ coefficients)[self.index]

    @cached_property
    def _cells(self) -> tuple[Ints, Bools]:
        """The periods that are not 0 in every column, and the columns in which each is not."""
        touched = self.index.nonzero()[0]
        return touched, (self.table != 0)[self.index[touched]]

    def seen_in(self, periods: Bools) -> "Block":
        """Without the columns that are 0 in all these periods, and so cannot be estimated from them."""
        touched, cells = self._cells
        is_seen = periods[touched] @ cells
        if is_seen.all():
            return self
        return replace(self, labels=tuple(compress(self.labels, is_seen)), table=self.table[:, is_seen])


@dataclass(frozen=True)
class Event:
    """Something that has a name and a row in the table `events`."""

    name: str
    source: Literal["holiday", "declared", "learned"]
    spans: Spans
    """Its occurrences, past and future, in order."""
    is_unprecedented: bool = False
    """Whether an effect is expected, of a size that the group's own past does not tell."""
    borrowed: float = 0.0
    """For such an event: its effect in the other groups, as a log ratio."""
    is_day_off: bool = False
    """Whether these are the days of a public holiday itself."""
    term: str = ""
    """The column whose coefficient is its effect. Otherwise that is all the terms' effect in its periods."""


@dataclass(frozen=True)
class Effects:
    blocks: tuple[Block, ...] = ()
    events: tuple[Event, ...] = ()
    is_near: Bools | bool = False
    """The periods that are not an event's own, but are less predictable for lying beside one."""
    search: EventSearch | None = None
    """Where the events were searched for: what was found."""
