"""Sort rows into their groups and periods."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from slackwater.calendar import (
    NO_STAMP,
    Aggregate,
    Clock,
    Grid,
    Placement,
    RawGroup,
    distinct,
    partial_ends,
    place_groups,
    read_clock,
    restore_midnights,
)
from slackwater.core import InputError, Ints
from slackwater.ingest._ledger import Ledger, quote
from slackwater.ingest._limits import MAX_PERIODS
from slackwater.ingest._merging import Readings, conflicts, keep_replicates, merge, with_zeros
from slackwater.ingest._observations import group_key
from slackwater.ingest._parts import locate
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
    _clocks: dict[bytes, Clock] = field(default_factory=dict)
    _last_period: dict[Grid, int] = field(default_factory=dict)
    _partial: dict[Grid, tuple[int | None, int | None]] = field(default_factory=dict)

    def build(self) -> list[RawGroup]:
        """Sorted by key."""
        rows, calendar = self.rows, self.settings.calendar
        keys = [group_key(labels) for labels in rows.labels]
        members = self._members()
        live = [code for code, own in enumerate(members) if len(own)]
        clocks = [self._clock(members[code]) for code in live]
        clocks, remark = restore_midnights(clocks, rows.times.offset is not None, calendar.timezone)
        if remark:
            self.ledger.note(remark)
        placements = place_groups(clocks, calendar, keep_dates=self._has_replicates)
        timely = [at for at, code in enumerate(live) if code not in rows.groups_ahead] or range(len(live))
        if self._how != "none":
            self._find_ends([members[live[at]] for at in timely], [placements[at] for at in timely])
        groups = [
            self._group(keys[code], rows.labels[code], members[code], placement, clock.zone)
            for code, placement, clock in zip(live, placements, clocks, strict=True)
        ]
        self.latest = max(filter(None, (groups[at].last for at in timely)), default=None)
        # A group with rows but no numbers is shown as excluded. One known only from rejected rows is not.
        if len(live) < len(keys):
            usual = Counter(sorted(group.freq for group in groups) or ["D"]).most_common(1)[0][0]
            named = np.unique(rows.group[rows.readable & ~rows.useful]).tolist()
            groups += [
                self._empty(keys[code], rows.labels[code], usual) for code in named if not len(members[code])
            ]
        return sorted(groups, key=lambda group: group.key)

    @cached_property
    def _how(self) -> Aggregate:
        return self.settings.calendar.aggregate_of(self.settings.source.value_name)

    @cached_property
    def _has_replicates(self) -> bool:
        return self.settings.decant.preset == "egret" and self._how == "none"

    def _members(self) -> list[Ints]:
        """The useful rows of each group, in the source's order."""
        rows, n = self.rows, len(self.rows.labels)
        # NumPy sorts 16-bit keys in linear time. The other rows go last, as one more group.
        group = rows.group.astype(np.uint16 if n < 2**16 else np.int32)
        group[~rows.useful] = n
        order = np.argsort(group, kind="stable")
        return np.split(order, np.cumsum(np.bincount(group, minlength=n))[:n])[:n]

    def _clock(self, members: Ints) -> Clock:
        times, zone = self.rows.times, self.settings.calendar.timezone
        written, offset = times.written.take(members), None if times.offset is None else times.offset[members]
        key = written.tobytes() + (b"" if offset is None else offset.tobytes())
        if key not in self._clocks:
            self._clocks[key] = read_clock(written, offset, zone or times.zone)
        return self._clocks[key]

    def _find_ends(self, members: list[Ints], placements: list[Placement]) -> None:
        """An export is cut at one moment for all groups, which their rows together show best."""
        by_grid: dict[Grid, list[Ints]] = {}
        for own, placement in zip(members, placements, strict=True):
            by_grid.setdefault(placement.grid, []).append(placement.stamps[~np.isnan(self.rows.high[own])])
        for grid, pieces in by_grid.items():
            stamps = distinct(np.concatenate(pieces))
            self._partial[grid] = _partial_periods(stamps, grid, only_if_steady=False)
            if len(stamps):
                self._last_period[grid] = int(grid.period(stamps[-1:])[0]) - (
                    self._partial[grid][1] is not None
                )

    def _group(
        self, key: str, labels: tuple[str, ...], members: Ints, placement: Placement, zone: str
    ) -> RawGroup:
        grid, calendar = placement.grid, self.settings.calendar
        readings = self._readings(members, placement, zone)
        if self._how != "none":
            readings = self._whole_periods(readings, key, grid)
        if not len(readings.row):
            return self._empty(key, labels, grid.alias)
        first, last = int(readings.period[0]), int(readings.period[-1])
        if self.fills_zeros:
            last = max(last, self._last_period.get(grid, last))
        if calendar.max_records and readings.valued.any():
            end = last if self.fills_zeros else int(readings.period[readings.valued][-1])
            first = max(first, end - calendar.max_records + 1)
            readings = readings.take(readings.period >= first)
        _check_length(key, first, last, grid)
        if (readings.period[1:] == readings.period[:-1]).any():
            readings = self._one_a_period(readings, key, grid)
        if self.fills_zeros:
            readings = with_zeros(readings, first, last)
        if not placement.regular and readings.valued.sum() >= 4:
            what = "Groups with irregular times, which calendar.freq and calendar.aggregate can even out"
            self.ledger.tally(what, f"{quote(key)}, put on the frequency {grid.alias}")
        valued = readings.period[readings.valued] if math.isnan(readings.high[-1]) else readings.period
        return RawGroup(
            key=key,
            labels=labels,
            last=_timestamp(grid, int(valued[-1])) if len(valued) else None,
            freq=grid.alias,
            timezone=zone if grid.is_subdaily else "",
            start=_timestamp(grid, int(readings.period[0])),
            period=readings.period - readings.period[0],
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

    def _readings(self, members: Ints, placement: Placement, zone: str) -> Readings:
        rows, order, periods = self.rows, placement.order, placement.periods
        if len(periods) < len(members):
            for row in members[placement.stamps == NO_STAMP].tolist():
                self.ledger.reject(*locate(rows.parts, row), f"the clocks of {zone} skipped its time")
            self.n_skipped_times += len(members) - len(periods)
        members = members[order]
        high = rows.high.take(members)
        low = high if rows.low is rows.high else rows.low[members]
        covariates = tuple(cells.take(members) for cells in rows.covariates.values())
        categories = tuple(column.codes[members] for column in rows.categories.values())
        trials = None if rows.denominator is None else rows.denominator[members]
        return Readings(members, placement.stamps[order], periods, low, high, covariates, categories, trials)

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

    def _one_a_period(self, readings: Readings, key: str, grid: Grid) -> Readings:
        how = self._how
        found = conflicts(readings, self._has_replicates) if how == "none" else []
        self.n_conflicts += len(found)
        for at in found[: 3 - len(self.conflicts)]:
            period, same_time = _show(grid, readings.period[at[0]]), np.ptp(readings.stamp[at]) == 0
            self.conflicts.append(Conflict(key, grid.alias, period, readings.row[at], bool(same_time)))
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

    def _empty(self, key: str, labels: tuple[str, ...], freq: str) -> RawGroup:
        none = np.empty(0)
        covariates = dict.fromkeys(self.rows.covariates, none)
        categories = dict.fromkeys(self.rows.categories, none.astype(object))
        trials = None if self.rows.denominator is None else none
        period = none.astype(np.int64)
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
