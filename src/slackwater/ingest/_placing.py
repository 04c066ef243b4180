"""Find the grid of every group, and the period of each of its rows.

Groups with the same times share the work, and most groups of a source have the same times.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from slackwater.calendar import (
    NO_STAMP,
    CalendarSettings,
    Clock,
    Placement,
    choose_spacings,
    find_midnights,
    on_dates,
    place_rows,
    read_clock,
)
from slackwater.core import Ints
from slackwater.ingest._by_group import ByGroup
from slackwater.ingest._ledger import Ledger
from slackwater.ingest._rows import Rows
from slackwater.ingest._spool import Spooled

T = TypeVar("T")

WRITTEN, OFFSET = "written", "offset"
"""The names under which `Placing` looks for the columns of `Times`."""


@dataclass(frozen=True)
class Placed:
    """The rows of a clock on their grid. The arrays are in order of time, and are shared between groups."""

    placement: Placement
    zone: str

    @cached_property
    def rows(self) -> Ints:
        """Their positions among the group's rows."""
        return np.arange(len(self.placement.stamps))[self.placement.order]

    @cached_property
    def stamps(self) -> Ints:
        return self.placement.stamps[self.placement.order]

    @cached_property
    def since_first(self) -> Ints:
        """The number of periods since the first row's."""
        return self.placement.periods - self.placement.periods[0]

    @cached_property
    def shares_periods(self) -> bool:
        """Whether any period has more than one row."""
        periods = self.placement.periods
        return bool((periods[1:] == periods[:-1]).any())

    @cached_property
    def skipped(self) -> Ints | None:
        """The positions of the rows whose time the clocks skipped, if there are any."""
        stamps = self.placement.stamps
        return np.flatnonzero(stamps == NO_STAMP) if len(self.stamps) < len(stamps) else None


class Placing:
    """The distinct clocks of a source, and the spacing that each has among the others."""

    def __init__(
        self, by_group: ByGroup, rows: Rows, calendar: CalendarSettings, keep_dates: bool, ledger: Ledger
    ) -> None:
        self._calendar, self._spool = calendar, rows.parts.spool
        self._clocks: Spooled[Clock] = Spooled()
        self._clock_of: dict[int, int] = {}
        has_offsets = rows.times.offset is not None
        self._find_clocks(
            by_group.each(WRITTEN, *[OFFSET] * has_offsets), calendar.timezone or rows.times.zone
        )
        moved, remark = find_midnights(self._clocks, has_offsets, calendar.timezone)
        if remark:
            ledger.note(remark)
        for at in moved:
            self._clocks.loaders[at] = self._keep(on_dates(self._clocks[at]))
        n_groups = np.bincount(np.fromiter(self._clock_of.values(), np.int64)).tolist()
        self._spacings = choose_spacings(self._clocks, n_groups, calendar, keep_dates)

    def place(self, bucket: Iterable[tuple[int, T]]) -> Iterator[tuple[int, Placed, T]]:
        """Each group of a bucket, with the places of its rows."""
        placed: dict[int, Placed] = {}
        for code, cells in bucket:
            at = self._clock_of[code]
            if at not in placed:
                clock = self._clocks[at]
                placed[at] = Placed(place_rows(clock, self._spacings[at], self._calendar), clock.zone)
            yield code, placed[at], cells

    def _find_clocks(self, groups: Iterable[tuple[int, list[Ints]]], zone: str) -> None:
        known: dict[bytes, int] = {}
        before, at = b"", 0
        for code, times in groups:
            # Comparing with the group before is quicker than hashing.
            if (content := b"".join([cells.data for cells in times])) != before:
                before, at = content, known.setdefault(hashlib.sha256(content).digest(), len(known))
                if at == len(self._clocks):
                    clock = read_clock(times[0], times[1] if len(times) > 1 else None, zone)
                    self._clocks.loaders.append(self._keep(clock))
            self._clock_of[code] = at

    def _keep(self, clock: Clock) -> Callable[[], Clock]:
        return self._spool.keep(clock, 2 * clock.local.nbytes)
