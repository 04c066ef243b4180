"""What becomes of several rows in one period."""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar import Aggregate
from slackwater.core import Bools, Floats, Ints


@dataclass(frozen=True)
class Readings:
    """Rows of one group, sorted by period."""

    row: Ints
    """Their positions in the source."""
    stamp: Ints
    period: Ints
    low: Floats
    high: Floats
    covariates: tuple[Floats, ...]

    def take(self, which: Ints | Bools) -> "Readings":
        covariates = tuple(cells[which] for cells in self.covariates)
        return Readings(
            self.row[which],
            self.stamp[which],
            self.period[which],
            self.low[which],
            self.high[which],
            covariates,
        )

    @property
    def valued(self) -> Bools:
        return ~np.isnan(self.high)


def conflicts(readings: Readings, replicates: bool) -> list[Ints]:
    """For each period whose rows contradict one another, their positions in `readings`.

    With `replicates`, values may differ, but covariates given for one and the same moment may not.
    """
    starts = _starts(readings.stamp if replicates else readings.period)
    # Equal values at two moments are two events, and not one that was sent twice.
    moment = np.where(readings.valued, readings.stamp - readings.stamp[0], np.nan)
    differ = np.zeros(len(starts), dtype=bool)
    for cells in (
        readings.covariates if replicates else (moment, readings.low, readings.high, *readings.covariates)
    ):
        differ |= np.fmin.reduceat(cells, starts) < np.fmax.reduceat(cells, starts)
    stops = np.r_[starts[1:], len(readings.row)]
    return [np.arange(start, stop) for start, stop in zip(starts[differ], stops[differ], strict=True)]


def keep_replicates(readings: Readings) -> Readings:
    """Every sample stays, with its period's covariates. A period without samples keeps one row."""
    merged = merge(readings, "mean")
    at = np.searchsorted(merged.period, readings.period)
    keep = readings.valued.copy()
    keep[_starts(readings.period)[~merged.valued]] = True
    covariates = tuple(cells[at] for cells in merged.covariates)
    kept = Readings(
        readings.row, readings.stamp, readings.period, readings.low, readings.high, covariates
    ).take(keep)
    return kept.take(np.lexsort((kept.low, kept.high, kept.period)))


def merge(readings: Readings, how: Aggregate) -> Readings:
    """One row a period. Covariates are averaged, even where values are summed. Empty cells never count."""
    starts = _starts(readings.period)
    first = readings.take(starts)
    if how in ("none", "last"):
        low, high, *covariates = (
            _last(cells, starts) for cells in (readings.low, readings.high, *readings.covariates)
        )
        return Readings(first.row, first.stamp, first.period, low, high, tuple(covariates))
    # Among other results, one below a limit counts as at least zero, or it would void their lower bound.
    shares = np.repeat(
        np.add.reduceat(readings.valued, starts, dtype=np.int64) > 1,
        np.diff(np.r_[starts, len(readings.row)]),
    )
    floored = np.where(np.isinf(readings.low) & shares, np.minimum(readings.high, 0.0), readings.low)
    high = _combine(readings.high, readings.period, starts, how)
    exact = np.array_equal(floored, readings.high, equal_nan=True)
    low = high if exact else _combine(floored, readings.period, starts, how)
    covariates = [_combine(cells, readings.period, starts, "mean") for cells in readings.covariates]
    return Readings(first.row, first.stamp, first.period, low, high, tuple(covariates))


def _starts(keys: Ints) -> Ints:
    return np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])


def _last(cells: Floats, starts: Ints) -> Floats:
    latest = np.maximum.reduceat(np.where(np.isnan(cells), -1, np.arange(len(cells))), starts)
    return np.where(latest >= 0, cells[latest], np.nan)


def _combine(cells: Floats, period: Ints, starts: Ints, how: Aggregate) -> Floats:
    # Adding in order of size gives the same last bit whatever the order of the rows.
    cells = cells[np.lexsort((cells, period))]
    known = ~np.isnan(cells)
    count = np.add.reduceat(known, starts, dtype=np.int64)
    total = np.where(count > 0, np.add.reduceat(np.where(known, cells, 0.0), starts), np.nan)
    if how == "sum":
        return total
    constant = cells[starts] == np.fmax.reduceat(cells, starts)
    return np.where(constant, cells[starts], total / np.maximum(count, 1))
