"""Sort rows into their groups and periods."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from slackwater.calendar import (
    Aggregate,
    Grid,
    RawGroup,
    distinct,
    partial_ends,
)
from slackwater.core import Floats, InputError, Ints
from slackwater.ingest._by_group import ByGroup
from slackwater.ingest._columns import Column, union
from slackwater.ingest._ledger import Ledger, quote
from slackwater.ingest._limits import MAX_PERIODS
from slackwater.ingest._merging import Readings, conflicts, keep_replicates, merge, with_zeros
from slackwater.ingest._observations import Outline, group_key
from slackwater.ingest._placing import OFFSET, WRITTEN, Placed, Placing
from slackwater.ingest._rows import Rows
from slackwater.settings import Settings


@dataclass(frozen=True)
class Conflict:
    """Rows of one group and period that contradict one another."""

    key: str
    freq: str
    period: str
    rows: Ints
    same_time: bool


@dataclass
class Grouping:
    """Builds the groups of a source, and collects the conflicts that it meets."""

    rows: Rows
    settings: Settings
    ledger: Ledger
    fills_zeros: bool = False
    """Whether a period without rows is 0, from a group's first row to the end of the source."""
    latest: pd.Timestamp | None = None
    """The last period with a value, in the groups that are not ahead of the source."""
    conflicts: list[Conflict] = field(default_factory=list)
    """The first few."""
    n_conflicts: int = 0
    n_skipped_times: int = 0
    _last_period: dict[Grid, int] = field(default_factory=dict)
    _partial: dict[Grid, tuple[int | None, int | None]] = field(default_factory=dict)

    def build(self) -> list[Outline]:
        """Sorted by key."""
        rows, spool = self.rows, self.rows.parts.spool
        times = {WRITTEN: rows.times.written} | ({OFFSET: rows.times.offset} if rows.times.offset else {})
        cells = self._columns()
        by_group = ByGroup(rows.group, len(rows.labels), rows.useful, times | cells)
        placing = Placing(by_group, rows, self.settings.calendar, self._has_replicates, self.ledger)
        live = np.flatnonzero(by_group.sizes).tolist()
        ahead = frozenset() if rows.groups_ahead.issuperset(live) else rows.groups_ahead
        if self._how != "none":
            self._find_ends(by_group, placing, ahead)
        groups = []
        for bucket in by_group.buckets(*cells):
            skipped = {}
            for code, placed, own in placing.place(bucket):
                groups.append(Outline.of(self._group(code, placed, own), spool))
                if placed.skipped is not None:
                    skipped[code] = placed
            self._reject_skipped_times(skipped)
        timely = (group.last for code, group in zip(live, groups, strict=True) if code not in ahead)
        self.latest = max(filter(None, timely), default=None)
        # A group with rows but no numbers is shown as excluded. One known only from rejected rows is not.
        if len(live) < len(rows.labels):
            usual = Counter(sorted(group.freq for group in groups) or ["D"]).most_common(1)[0][0]
            named = union(rows.group.among(rows.readable & ~rows.useful))
            groups += [
                Outline.of(self._empty(rows.labels[code], usual), spool)
                for code in named[by_group.sizes[named] == 0].tolist()
            ]
        return sorted(groups, key=lambda group: group.key)

    @cached_property
    def _how(self) -> Aggregate:
        return self.settings.calendar.aggregate_of(self.settings.source.value_name)

    @cached_property
    def _has_replicates(self) -> bool:
        return self.settings.decant.preset == "egret" and self._how == "none"

    def _columns(self) -> dict[str, Column]:
        """The cells that a group is made of, in the order in which `_readings` takes them."""
        rows = self.rows
        columns = {"high": rows.value.high}
        columns |= {f"covariate {name}": cells for name, cells in rows.covariates.items()}
        columns |= {f"category {name}": column.codes for name, column in rows.categories.items()}
        columns |= {"low": rows.value.low} if rows.value.low is not rows.value.high else {}
        return columns | ({"trials": rows.denominator} if rows.denominator else {})

    def _find_ends(self, by_group: ByGroup, placing: Placing, ahead: frozenset[int]) -> None:
        """An export is cut at one moment for all groups, which their rows together show best."""
        by_grid: dict[Grid, Ints] = {}
        for bucket in by_group.buckets("high"):
            pieces: dict[Grid, list[Ints]] = defaultdict(list)
            for code, placed, (high,) in placing.place(bucket):
                if code not in ahead:
                    pieces[placed.placement.grid].append(placed.placement.stamps[~np.isnan(high)])
            for grid, own in pieces.items():
                by_grid[grid] = distinct(np.concatenate([by_grid.get(grid, own[0][:0]), *own]))
        for grid, stamps in by_grid.items():
            self._partial[grid] = _partial_periods(stamps, grid, only_if_steady=False)
            if len(stamps):
                self._last_period[grid] = int(grid.period(stamps[-1:])[0]) - (
                    self._partial[grid][1] is not None
                )

    def _group(self, code: int, placed: Placed, cells: list[Floats]) -> RawGroup:
        labels, placement, calendar = self.rows.labels[code], placed.placement, self.settings.calendar
        key, grid = group_key(labels), placement.grid
        readings = self._readings(placed, cells)
        if self._how != "none":
            readings = self._whole_periods(readings, key, grid)
        if not len(readings.row):
            return self._empty(labels, grid.alias)
        first, last = int(readings.period[0]), int(readings.period[-1])
        if self.fills_zeros:
            last = max(last, self._last_period.get(grid, last))
        if calendar.max_records and readings.valued.any():
            end = last if self.fills_zeros else int(readings.period[readings.valued][-1])
            first = max(first, end - calendar.max_records + 1)
            readings = readings.take(readings.period >= first)
        _check_length(key, first, last, grid)
        if placed.shares_periods and (readings.period[1:] == readings.period[:-1]).any():
            readings = self._one_a_period(readings, code, key, grid)
        if self.fills_zeros:
            readings = with_zeros(readings, first, last)
        if not placement.regular and readings.valued.sum() >= 4:
            what = "Groups with irregular times, which calendar.freq and calendar.aggregate can even out"
            self.ledger.tally(what, f"{quote(key)}, put on the frequency {grid.alias}")
        valued = readings.period[readings.valued] if math.isnan(readings.high[-1]) else readings.period
        is_as_placed = readings.period is placement.periods
        return RawGroup(
            key=key,
            labels=labels,
            last=_timestamp(grid, int(valued[-1])) if len(valued) else None,
            freq=grid.alias,
            timezone=placed.zone if grid.is_subdaily else "",
            start=_timestamp(grid, int(readings.period[0])),
            period=placed.since_first if is_as_placed else readings.period - readings.period[0],
            low=readings.low,
            high=readings.high,
            covariates=dict(zip(self.rows.covariates, readings.covariates, strict=True)),
            categories={
                name: column.names_of(codes)
                for (name, column), codes in zip(
                    self.rows.categories.items(), readings.categories, strict=True
                )
            },
            denominator=readings.denominator,
            is_binned=placement.is_binned,
        )

    def _readings(self, placed: Placed, cells: list[Floats]) -> Readings:
        rows, order = self.rows, placed.placement.order
        high, *others = cells if isinstance(order, slice) else (own[order] for own in cells)
        trials = others.pop() if rows.denominator else None
        low = high if rows.value.low is rows.value.high else others.pop()
        covariates, categories = tuple(others[: len(rows.covariates)]), tuple(others[len(rows.covariates) :])
        periods = placed.placement.periods
        return Readings(placed.rows, placed.stamps, periods, low, high, covariates, categories, trials)

    def _rows_of(self, codes: Collection[int]) -> Iterator[tuple[int, Ints]]:
        """Each of these groups, and the positions in the source of its useful rows."""
        rows, is_wanted = self.rows, np.zeros(len(self.rows.labels), dtype=bool)
        is_wanted[list(codes)] = True
        wanted, numbers = rows.useful & rows.group.test(is_wanted.take), rows.parts.chunks.row_numbers
        for code, (own,) in ByGroup(rows.group, len(is_wanted), wanted, {"row": numbers}).each("row"):
            yield code, own

    def _reject_skipped_times(self, groups: Mapping[int, Placed]) -> None:
        for code, rows in self._rows_of(groups) if groups else ():
            placed = groups[code]
            for row in rows[placed.skipped].tolist():
                self.ledger.reject(
                    *self.rows.parts.locate(row), f"the clocks of {placed.zone} skipped its time"
                )
                self.n_skipped_times += 1

    def _whole_periods(self, readings: Readings, key: str, grid: Grid) -> Readings:
        """Without the values of a period that is not over, or, for a sum, that began before the rows do."""
        shared = own = self._partial.get(grid, (None, None))
        if not self.fills_zeros:
            own = _partial_periods(distinct(readings.stamp[readings.valued]), grid, only_if_steady=True)
        sides = {"Unfinished last periods left out": 1}
        if self._how in ("sum", "count"):
            sides["First periods left out because the rows begin within them"] = 0
        for what, side in sides.items():
            for period in {own[side], shared[side]} - {None}:
                partial = (readings.valued | self.fills_zeros) & (readings.period == period)
                self.ledger.tally(what, f"{_show(grid, period)} of {quote(key)}", int(partial.any()))
                readings = readings.take(~partial)
        return readings

    def _one_a_period(self, readings: Readings, code: int, key: str, grid: Grid) -> Readings:
        how = self._how
        found = conflicts(readings, self._has_replicates) if how == "none" else []
        self.n_conflicts += len(found)
        for at in found[: 3 - len(self.conflicts)]:
            period, same_time = _show(grid, readings.period[at[0]]), np.ptp(readings.stamp[at]) == 0
            [(_, rows)] = self._rows_of([code])
            self.conflicts.append(Conflict(key, grid.alias, period, rows[readings.row[at]], bool(same_time)))
        merged = keep_replicates(readings) if self._has_replicates else merge(readings, how)
        if how != "count":
            self._count_merged(readings, merged, key, grid)
        return merged

    def _count_merged(self, before: Readings, after: Readings, key: str, grid: Grid) -> None:
        gone = {
            "none": "Duplicate rows collapsed, since they repeat or complete another",
            "sum": "Rows added to another of their period",
            "mean": "Rows averaged with another of their period",
            "last": "Rows replaced by a later one of their period",
        }[self._how]
        if before.denominator is not None and self._how in ("sum", "mean"):
            gone = "Rates pooled with another of their period, weighted by their denominators"
        for what, periods, count in (
            (gone, before.period, len(before.row) - len(after.row)),
            ("Replicate samples kept apart", after.period, np.count_nonzero(np.diff(after.period) == 0)),
        ):
            if count:
                shared = periods[np.diff(periods).argmin()]
                self.ledger.tally(what, f"{_show(grid, shared)} of {quote(key)}", int(count))

    def _empty(self, labels: tuple[str, ...], freq: str) -> RawGroup:
        none = np.empty(0)
        covariates = dict.fromkeys(self.rows.covariates, none)
        categories = dict.fromkeys(self.rows.categories, none.astype(object))
        trials = None if self.rows.denominator is None else none
        key, period = group_key(labels), none.astype(np.int64)
        return RawGroup(key, labels, None, freq, "", None, period, none, none, covariates, categories, trials)


def _partial_periods(stamps: Ints, grid: Grid, only_if_steady: bool) -> tuple[int | None, int | None]:
    if not len(stamps):
        return None, None
    first, last = grid.period(stamps[[0, -1]]).tolist()
    early, late = partial_ends(stamps, grid, only_if_steady)
    return first if early else None, last if late else None


def _check_length(key: str, first: int, last: int, grid: Grid) -> None:
    n = last - first + 1
    if n > MAX_PERIODS:
        raise InputError(
            f"The group {quote(key)} has {n:,} periods of {grid.alias}, from {_show(grid, first)} to "
            f"{_show(grid, last)}, and the limit is {MAX_PERIODS:,}. Check those dates, or set "
            "a longer calendar.freq or calendar.max_records."
        )


@lru_cache(maxsize=4096)
def _timestamp(grid: Grid, period: Any) -> pd.Timestamp:
    return pd.Timestamp(np.datetime64(int(grid.label(np.array([period]))[0]), "us"))


def _show(grid: Grid, period: Any) -> str:
    return str(_timestamp(grid, period))[: 16 if grid.is_subdaily else 10]
