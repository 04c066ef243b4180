"""One group as ingest hands it to the calendar stage."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slackwater.core import Floats, Ints


@dataclass(frozen=True)
class DeclaredEvent:
    """One occurrence of an event that the user named."""

    name: str
    start: pd.Timestamp
    stop: pd.Timestamp
    """The event covers local times from `start` up to, and not including, `stop`."""


@dataclass(frozen=True)
class Total:
    """What a total of other groups is made of. Indices count the total's own periods."""

    parts: tuple[str, ...]
    """Their keys."""
    opened: Ints
    first_values: Floats
    """For each part: the index of its first value, and that value."""
    coverage: Floats
    """For each period up to the latest: the total over what it would be had no part opened or left."""
    summed: tuple[str, ...]
    """The covariates that are sums over the parts. The others are means."""

    def as_of(self, period: int) -> "Total":
        is_open = self.opened <= period
        parts = tuple(compress(self.parts, is_open))
        return Total(
            parts, self.opened[is_open], self.first_values[is_open], self.coverage[: period + 1], self.summed
        )


@dataclass(frozen=True)
class RawGroup:
    """One group's rows, placed on its grid. The same rows give the same object, in any form or order."""

    key: str
    labels: tuple[str, ...]
    """In the order of `source.groups`."""
    last: pd.Timestamp | None
    """The period of the last value."""
    freq: str
    timezone: str
    """Set only for periods shorter than a day; `start` and `last` are then in UTC."""
    start: pd.Timestamp | None
    """The period of the first row. None if no row is left."""
    period: Ints
    """For each row, the number of periods since `start`. Sorted; only replicate samples share one."""
    low: Floats
    high: Floats
    """The truth lies in [low, high], as in `Samples`. Both are NaN in a row of covariates alone."""
    covariates: dict[str, Floats]
    """The numeric covariates, for each row."""
    categories: dict[str, NDArray[np.object_]] = field(default_factory=dict)
    """The text covariates, for each row. An empty cell is ""."""
    denominator: Floats | None = None
    """For each row, the number of trials behind a value that is a rate."""
    events: tuple[DeclaredEvent, ...] = ()
    """The user's events that apply to this group."""
    is_binned: bool = False
    """Whether finer rows were put into these periods, so that a week is known to end on its label."""
    total: Total | None = None
    """Set for a group that `source.totals` added."""
