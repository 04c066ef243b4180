"""Combine the rows of a group that fall in one period."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from slackwater.calendar import Aggregate
from slackwater.core import Bools, Floats, Ints


@dataclass(frozen=True)
class Readings:
    """Rows of one group, sorted by period."""

    row: Ints
    """Their positions among the group's rows, in the source's order."""
    stamp: Ints
    period: Ints
    low: Floats
    high: Floats
    covariates: tuple[Floats, ...]
    categories: tuple[Floats, ...]
    """The codes of the text covariates, and NaN for an empty cell."""
    denominator: Floats | None
    """NaN wherever the value is."""

    def take(self, which: Ints | Bools) -> "Readings":
        return self.with_cells(lambda cells: cells[which], which)

    def with_cells(self, compute: Callable[[Floats], Floats], which: Ints | Bools) -> "Readings":
        """The times of the rows `which`, and `compute` of each column of cells."""
        high = compute(self.high)
        return Readings(
            self.row[which],
            self.stamp[which],
            self.period[which],
            high if self.low is self.high else compute(self.low),
            high,
            tuple(map(compute, self.covariates)),
            tuple(map(compute, self.categories)),
            None if self.denominator is None else compute(self.denominator),
        )

    @property
    def valued(self) -> Bools:
        return ~np.isnan(self.high)


def conflicts(readings: Readings, replicates: bool) -> list[Ints]:
    """For each period whose rows contradict one another, their positions in `readings`.

    With `replicates`, values may differ, but covariates given for one and the same moment may not.
    """
    starts = _starts(readings.stamp if replicates else readings.period)
    compared = [*readings.covariates, *readings.categories]
    if not replicates:
        # Equal values at two moments are two events, and not one that was sent twice.
        moment = np.where(readings.valued, readings.stamp - readings.stamp[0], np.nan)
        compared += [moment, readings.low, readings.high]
        compared += [] if readings.denominator is None else [readings.denominator]
    differ = np.zeros(len(starts), dtype=bool)
    for cells in compared:
        differ |= np.fmin.reduceat(cells, starts) < np.fmax.reduceat(cells, starts)
    stops = np.r_[starts[1:], len(readings.row)]
    return [np.arange(start, stop) for start, stop in zip(starts[differ], stops[differ], strict=True)]


def keep_replicates(readings: Readings) -> Readings:
    """All samples, each with its period's covariates. A period without samples keeps one row."""
    merged = merge(readings, "mean")
    shared = merged.take(np.searchsorted(merged.period, readings.period))
    keep = readings.valued.copy()
    keep[_starts(readings.period)[~merged.valued]] = True
    kept = replace(readings, covariates=shared.covariates, categories=shared.categories).take(keep)
    ties = () if kept.denominator is None else (kept.denominator,)
    return kept.take(np.lexsort((*ties, kept.low, kept.high, kept.period)))


def merge(readings: Readings, how: Aggregate) -> Readings:
    """One row for each period. Empty cells never count.

    Except under `last`, covariates are averaged and the commonest category is kept. Rates are pooled under
    sum and mean: their mean is weighted by their denominators, which are added up.
    """
    starts, period = _starts(readings.period), readings.period
    if how in ("none", "last"):
        return readings.with_cells(lambda cells: _last(cells, starts), starts)

    def combine(cells: Floats) -> Floats:
        if readings.denominator is not None:
            return _mean(cells, period, starts, readings.denominator)
        return _sum(cells, period, starts) if how != "mean" else _mean(cells, period, starts)

    # Among other results, one below a limit counts as at least zero, or it would void their lower bound.
    is_shared = np.repeat(
        np.add.reduceat(readings.valued, starts, dtype=np.int64) > 1,
        np.diff(np.r_[starts, len(readings.row)]),
    )
    floored = np.where(np.isinf(readings.low) & is_shared, np.minimum(readings.high, 0.0), readings.low)
    high = combine(readings.high)
    return Readings(
        readings.row[starts],
        readings.stamp[starts],
        period[starts],
        high if np.array_equal(floored, readings.high, equal_nan=True) else combine(floored),
        high,
        tuple(_mean(cells, period, starts) for cells in readings.covariates),
        tuple(_commonest(codes, period, starts) for codes in readings.categories),
        None if readings.denominator is None else _sum(readings.denominator, period, starts),
    )


def with_zeros(readings: Readings, first: int, last: int) -> Readings:
    """The merged readings with a row for each period from `first` to `last`: 0 where there was none."""
    slots, n = readings.period - first, last - first + 1

    def spread(cells: Floats, absent: float) -> Floats:
        full = np.full(n, absent)
        full[slots] = cells
        return full

    high, nowhere = spread(readings.high, 0.0), np.full(n, -1)
    return Readings(
        nowhere,
        nowhere,
        np.arange(first, last + 1),
        high if readings.low is readings.high else spread(readings.low, 0.0),
        high,
        tuple(spread(cells, np.nan) for cells in readings.covariates),
        tuple(spread(codes, np.nan) for codes in readings.categories),
        None,
    )


def _starts(keys: Ints) -> Ints:
    return np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])


def _last(cells: Floats, starts: Ints) -> Floats:
    latest = np.maximum.reduceat(np.where(np.isnan(cells), -1, np.arange(len(cells))), starts)
    return np.where(latest >= 0, cells[latest], np.nan)


def _sum(cells: Floats, period: Ints, starts: Ints) -> Floats:
    # Adding in order of size gives the same last bit whatever the order of the rows.
    cells = cells[np.lexsort((cells, period))]
    known = ~np.isnan(cells)
    total = np.add.reduceat(np.where(known, cells, 0.0), starts)
    return np.where(np.logical_or.reduceat(known, starts), total, np.nan)


def _mean(cells: Floats, period: Ints, starts: Ints, weights: Floats | None = None) -> Floats:
    """Cells that are all equal give that very number, with no rounding."""
    if weights is None:
        total, count = _sum(cells, period, starts), np.add.reduceat(~np.isnan(cells), starts, dtype=np.int64)
        mean = total / np.maximum(count, 1)
    else:
        mean = _sum(cells * weights, period, starts) / _sum(weights, period, starts)
    least = np.fmin.reduceat(cells, starts)
    return np.where(least == np.fmax.reduceat(cells, starts), least, mean)


def _commonest(codes: Floats, period: Ints, starts: Ints) -> Floats:
    """The mode of each period's codes. Of equally common ones, the lowest."""
    known = ~np.isnan(codes)
    slot = np.searchsorted(period[starts], period[known])
    pairs, counts = np.unique(np.c_[slot, codes[known].astype(np.int64)], axis=0, return_counts=True)
    ranked = pairs[np.lexsort((-counts, pairs[:, 0]))]
    slots, first = np.unique(ranked[:, 0], return_index=True)
    mode = np.full(len(starts), np.nan)
    mode[slots] = ranked[first, 1]
    return mode
