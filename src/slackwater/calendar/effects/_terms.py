"""What a kind of calendar effect hands back: columns for a regression, and events to name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from slackwater.calendar._periods import Periods
from slackwater.calendar._ranges import Spans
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
    matrix: csr_array
    rows: Ints | None = None
    """The rows of `matrix` that the block holds, or None for all."""

    @classmethod
    def of(cls, name: str, prior: float, periods: Periods, labels: Sequence[str], spans: Spans) -> "Block":
        """A column for each distinct label, which is 1 in the periods that its spans fill or lie within."""
        distinct, term = np.unique(np.array(labels, dtype=str), return_inverse=True)
        found = periods.overlaps(spans)
        matrix = csr_array((found.share, (found.period, term[found.span])), (len(periods), len(distinct)))
        if periods.is_within_a_day:
            np.minimum(matrix.data, 1.0, out=matrix.data)
        return cls(name, tuple(distinct.tolist()), prior, matrix)

    @cached_property
    def columns(self) -> Floats:
        """A row for each period and a column for each label."""
        return (self.matrix if self.rows is None else self.matrix[self.rows]).toarray()

    def __getitem__(self, rows: Ints) -> "Block":
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def seen_in(self, periods: Bools) -> "Block":
        """Without the columns that are 0 in all these periods, and so cannot be estimated from them."""
        is_used = np.repeat(periods, np.diff(self.matrix.indptr))
        seen = np.unique(self.matrix.indices[is_used])
        if len(seen) == len(self.labels):
            return self
        return replace(self, labels=tuple(self.labels[i] for i in seen), matrix=self.matrix[:, seen])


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
