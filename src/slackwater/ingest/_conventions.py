"""Decide how a column's times are written, such as day first or month first, from all of its cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.calendar import DAY_MICROS, NO_STAMP, grid_for, infer_dates, is_subdaily, occupancy
from slackwater.core import InputError, Ints
from slackwater.ingest._columns import Column, union
from slackwater.ingest._ledger import quote
from slackwater.ingest._parts import Request
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._spellings import Convention

_MEANINGS: dict[Convention, tuple[str, str]] = {
    "dmy": ("day first", "%d/%m/%Y"),
    "mdy": ("month first", "%m/%d/%Y"),
    "ymd": ("year first", "%y/%m/%d"),
    "year_month": ("a year and a month", "%Y%m"),
    "year": ("years", "%Y"),
    "excel": ("Excel's serial days", "excel"),
    "epoch": ("time since 1970 in UTC", "epoch"),
}


@dataclass(frozen=True)
class Candidates:
    """For each distinct cell: its stamp under each convention, and its offset."""

    stamps: dict[Convention, Ints]
    offset: Ints


def apply_convention(
    found: Candidates, cells: pa.Array, codes: Column, parts: Parts, request: Request
) -> Column:
    """Each row's stamp. A file that proves its own convention keeps it, and the others follow the source."""
    plain, counted = found.stamps["plain"], found.stamps.get("epoch")
    stamps = {convention: np.maximum(plain, own) for convention, own in found.stamps.items()}
    ends = {source: at + 1 for at, source in enumerate(parts.sources)}
    is_counted = np.zeros(len(cells), dtype=bool)
    conventions: list[Convention] = []
    overall = None
    for start, stop in zip([0, *ends.values()], ends.values(), strict=False):
        own = union(map(codes.chunk, range(start, stop)))
        contenders = _contenders(found, own, margin=0.8)
        if len(contenders) > 1:
            overall = overall or _decide(found, cells, codes, parts)
        convention: Convention = contenders[0] if contenders else "plain"
        convention = overall if overall and len(contenders) > 1 else convention
        if convention in ("dmy", "mdy") and _is_half_converted(plain[own], found.stamps[convention][own]):
            rows = codes.test((plain == plain[own].max()).take).rows()
            raise InputError(_half_converted(parts.place(int(rows[rows >= parts.chunks.starts[start]][0]))))
        if contenders:
            request.ledger.note(f"Times are read as {_MEANINGS[convention][0]}.")
        if counted is not None:
            is_counted[own[stamps[convention][own] == counted[own]]] = True
        conventions += [convention] * (stop - start)
    # Digits such as 2024013112 could be seconds since 1970, and carry that offset only if read so.
    if counted is not None:
        found.offset[(counted != NO_STAMP) & ~is_counted] = NO_STAMP
    return Column(parts.chunks, lambda at: stamps[conventions[at]].take(codes.chunk(at)))


def _is_half_converted(typed: Ints, text: Ints) -> bool:
    """A spreadsheet set to the other order swaps the dates that it can read, and leaves the rest as text."""
    converted, left = (
        pd.DatetimeIndex(one[one != NO_STAMP].astype("datetime64[us]")) for one in (typed, text)
    )
    return (
        converted.nunique() >= 6
        and converted.day.max() <= 12 < left.day.min()
        and converted.month.nunique() >= 6
    )


def _half_converted(where: str) -> str:
    return (
        f"Dates up to the 12th are written one way ({where}) and later ones another, as when a "
        "spreadsheet has swapped day and month in those that it could read. "
        "Export the dates again. If they are right as they stand, set source.date_format."
    )


def _contenders(found: Candidates, cells: Ints, margin: float) -> list[Convention]:
    """The conventions that read nearly as many of the cells as any does, the best first."""
    counts = {
        convention: np.count_nonzero(found.stamps[convention][cells] != NO_STAMP)
        for convention in _MEANINGS
        if convention in found.stamps
    }
    best = max(counts.values())
    ranked = sorted(counts, key=lambda convention: -counts[convention])
    return [convention for convention in ranked if counts[convention] >= margin * best > 0]


def _decide(found: Candidates, cells: pa.Array, codes: Column, parts: Parts) -> Convention:
    """The convention that reads the most cells and, among equals, gives the most regular calendar."""
    everything = np.arange(len(cells))
    contenders = _contenders(found, everything, margin=0.8)
    regularity = {convention: _regularity(found.stamps[convention]) for convention in contenders}
    best = max(regularity.values())
    # One slip of the hand may leave the wrong order reading a cell more than the right one.
    regular = [convention for convention in contenders if best < 0.25 or regularity[convention] > best / 2]
    counts = {convention: np.count_nonzero(found.stamps[convention] != NO_STAMP) for convention in regular}
    left = [convention for convention in regular if counts[convention] == max(counts.values())]
    for usual in ("year_month", "ymd" if _all_digits(cells) else None):
        if usual in left:
            return usual
    if "ymd" in left and len(left) > 1:
        # 24-01-01 to 24-01-31 is a month of days, and not the 24th of January in 31 years; and so in reverse.
        spans = {one: np.ptp(found.stamps[one][found.stamps[one] != NO_STAMP]) for one in left}
        left = ["ymd"] if 2 * spans.pop("ymd") < min(spans.values()) else list(spans)
    first, *others = left
    for other in others:
        both = np.minimum(found.stamps[first], found.stamps[other]) != NO_STAMP
        differ = both & (found.stamps[first] != found.stamps[other])
        if differ.any():
            row = codes.test(differ.take).first()
            cell = cells[codes.take(np.array([row]))[0]].as_py()
            raise InputError(_ambiguity(cell, parts.place(row), first, other))
    return first


def _all_digits(cells: pa.Array) -> bool:
    return pc.mean(pc.utf8_is_digit(cells)).as_py() > 0.5


def _regularity(stamps: Ints) -> float:
    """The share of the periods of the best-fitting grid that hold a stamp."""
    moments = np.unique(stamps[stamps != NO_STAMP])
    if is_subdaily(moments):
        return occupancy(grid_for("D"), moments)
    days = np.unique(moments // DAY_MICROS) * DAY_MICROS
    spacing = infer_dates(days)
    dates = days.astype("datetime64[us]")
    on_one_day_of_month = len(np.unique(dates - dates.astype("datetime64[M]"))) == 1
    # Scattered dates fit some loose grid by luck, which counts for less than an exact one.
    return occupancy(spacing.grid, days) * (1.0 if spacing.regular or on_one_day_of_month else 0.4)


def _ambiguity(cell: str, where: str, *conventions: Convention) -> str:
    choices = (f'"{_MEANINGS[one][1]}" for {_MEANINGS[one][0]}' for one in conventions)
    return (
        f"The dates are ambiguous: {quote(cell)} ({where}) can be read in two ways, and neither the other "
        f"dates nor their spacing decide it. Set source.date_format to {' or '.join(choices)}."
    )
