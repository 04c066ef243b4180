"""Read a column of times, typed or written in any of the known spellings."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.calendar import NO_STAMP, SECOND
from slackwater.core import Ints
from slackwater.ingest._columns import Column, Mask
from slackwater.ingest._conventions import Candidates, apply_convention
from slackwater.ingest._parts import Request
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._spellings import FIRST_YEAR, LAST_YEAR, PIVOT, Convention, Reading, readings

_EARLIEST, _LATEST = (int(np.datetime64(f"{year}", "us").astype(int)) for year in (FIRST_YEAR, LAST_YEAR + 1))
_ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?$"
_MONTH_OR_QUARTER = r"^\s*(\pL+[ ,.'-]*(\d\d){1,2}|\d{4}[-/.]\d\d?|\d\d?[-/.]\d{4}|.*Q[1-4].*)\s*$"


@dataclass(frozen=True)
class Times:
    """For each row of the parts, end to end."""

    written: Column
    """The clock as written. `NO_STAMP` where the cell is empty or unreadable."""
    offset: Column | None
    """How far that clock is ahead of UTC; `NO_STAMP` where the cell does not say, None if none does."""
    zone: str = ""
    """The zone that a typed column names."""
    is_coarse: Mask | None = None
    """Among full dates, the few rows that name only a month or a quarter, as their subtotals do."""


def read_times(parts: Parts, name: str, request: Request) -> Times:
    kind, *other_kinds = set(parts.types(name))
    if not other_kinds and (pa.types.is_timestamp(kind) or pa.types.is_date(kind)):
        return _read_typed(parts, name, getattr(kind, "tz", None))
    cells, codes = parts.coded(name)
    found = _candidates(cells, request.source.date_format)
    if found.stamps.keys() == {"plain"}:
        written = codes.recoded(found.stamps["plain"])
    else:
        written = apply_convention(found, cells, codes, parts, request)
    offset = codes.recoded(found.offset) if (found.offset != NO_STAMP).any() else None
    return Times(written.kept(), offset, is_coarse=_coarse_among_dates(cells, codes))


def _coarse_among_dates(cells: pa.Array, codes: Column) -> Mask | None:
    if len(cells) > 100_000:
        return None
    is_coarse = pc.match_substring_regex(cells, _MONTH_OR_QUARTER).to_numpy(zero_copy_only=False)
    return codes.test(is_coarse.take) if 0 < is_coarse.mean() < 0.3 else None


def _stamps(column: pa.Array) -> Ints:
    if pa.types.is_dictionary(column.type):
        return _stamps(column.dictionary).take(column.indices.to_numpy())
    typed = column.cast(pa.timestamp("us"), safe=False).cast(pa.int64())
    stamps = (typed.fill_null(NO_STAMP) if typed.null_count else typed).to_numpy()
    if stamps.min(initial=0) >= _EARLIEST and stamps.max(initial=0) < _LATEST:
        return stamps
    return np.where((stamps >= _EARLIEST) & (stamps < _LATEST), stamps, NO_STAMP)


def _read_typed(parts: Parts, name: str, zone: str | None) -> Times:
    chunks = parts.cells(name)
    utc = Column(parts.chunks, lambda at: _stamps(chunks[at]))
    if not zone:
        return Times(utc, None)

    def on_local_clock(cells: pa.Array, at: int) -> Ints:
        return np.where(utc.chunk(at) == NO_STAMP, NO_STAMP, _stamps(pc.local_timestamp(cells)))

    local = parts.parsed(name, on_local_clock)
    offset = local.map(lambda here, there: np.where(here == NO_STAMP, NO_STAMP, here - there), utc)
    return Times(local, offset, zone * ("/" in zone))


def _candidates(cells: pa.Array, pattern: str, pivot: int = PIVOT) -> Candidates:
    """ISO times are read in bulk, and the rest one distinct cell at a time."""
    plain, offset = np.full((2, len(cells)), NO_STAMP) if "%" in pattern else _read_iso(cells)
    found = Candidates({"plain": plain}, offset)
    rest = np.flatnonzero(plain == NO_STAMP)
    for index, cell in zip(rest.tolist(), cells.take(rest).to_pylist(), strict=True):
        for convention, reading in (
            follow_format(pattern, cell, pivot) if pattern else readings(cell, pivot)
        ).items():
            if convention not in found.stamps:
                found.stamps[convention] = np.full(len(cells), NO_STAMP)
            found.stamps[convention][index] = reading.stamp
            if reading.offset != NO_STAMP:
                found.offset[index] = reading.offset
    # A record in two-digit years that runs through the pivot began before it.
    if (
        pivot > 30
        and len(rest) > 1
        and any(_holds_years(one, 1900 + pivot, 1999 + pivot) for one in found.stamps.values())
    ):
        return _candidates(cells, pattern, pivot - 1)
    return found


def _holds_years(stamps: Ints, *years: int) -> bool:
    held = stamps[stamps != NO_STAMP].astype("datetime64[us]").astype("datetime64[Y]").astype(int) + 1970
    return all((held == year).any() for year in years)


def as_timestamps(cells: pa.Array, zone: str | None = None) -> pa.Array | None:
    """The cells if all are ISO times, with offsets only if a zone is given."""
    try:
        # Arrow is slow to fail, so a few cells go first.
        cells[:4].cast(pa.timestamp("us", zone))
        return cells.cast(pa.timestamp("us", zone))
    except pa.ArrowInvalid:
        return None


def _read_iso(cells: pa.Array) -> tuple[Ints, Ints]:
    """The stamps and offsets of the cells that are ISO times."""
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    stamps, offset = np.full(len(cells), NO_STAMP), np.full(len(cells), NO_STAMP)
    if (typed := as_timestamps(cells)) is not None:
        return _stamps(typed).copy(), offset
    if (utc := as_timestamps(cells, "UTC")) is not None:
        for width, suffix in ((1, "Z$"), (3, r"[-+]\d\d$"), (5, r"[-+]\d{4}$"), (6, r"[-+]\d\d:\d\d$")):
            if pc.all(pc.match_substring_regex(cells, suffix)).as_py():
                stamps = _stamps(pc.utf8_slice_codeunits(cells, 0, -width)).copy()
                return stamps, np.where(stamps == NO_STAMP, NO_STAMP, stamps - _stamps(utc))
    iso = pc.match_substring_regex(cells, _ISO).fill_null(False).to_numpy(zero_copy_only=False)
    if iso.any():
        parsed = pd.to_datetime(cells.filter(iso).to_pandas(), format="ISO8601", errors="coerce")
        stamps[iso] = _stamps(pa.array(parsed))
    return stamps, offset


def follow_format(pattern: str, cell: str, pivot: int = PIVOT) -> dict[Convention, Reading]:
    """Read a cell as `source.date_format` says, or in the same order with other punctuation or a time."""
    possible = readings(cell, pivot)
    if pattern in ("excel", "epoch"):
        return _follow_count(pattern, cell) or _only(possible, "plain")
    try:
        moment = datetime.strptime(cell.strip(), pattern)
    except ValueError:
        return _only(possible, "plain") or _only(possible, _order_of(pattern))
    if "%y" in pattern and moment.year >= 2000 + pivot:
        moment = moment.replace(year=moment.year - 100)
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        return {}
    tick, offset = timedelta(microseconds=1), moment.utcoffset()
    stamp = (moment.replace(tzinfo=UTC) - datetime(1970, 1, 1, tzinfo=UTC)) // tick
    return {"plain": Reading(stamp, NO_STAMP if offset is None else offset // tick)}


def _follow_count(pattern: str, cell: str) -> dict[Convention, Reading]:
    """A count of days or seconds, of any size that the calendar holds."""
    try:
        count = float(cell.replace(",", "."))
    except ValueError:
        return {}
    seconds = (count - 25_569) * 86_400 if pattern == "excel" else count
    if not _EARLIEST <= seconds * SECOND < _LATEST:
        return _only(readings(cell), "epoch") if pattern == "epoch" else {}
    return {"plain": Reading(round(seconds) * SECOND, 0 if pattern == "epoch" else NO_STAMP)}


def _only(possible: dict[Convention, Reading], convention: Convention) -> dict[Convention, Reading]:
    return {"plain": possible[convention]} if convention in possible else {}


def _order_of(pattern: str) -> Convention:
    codes = [code[0].lower() for code in pattern.split("%")[1:] if code[:1] and code[0] in "dmbBYy"]
    return "dmy" if codes[0] == "d" else "ymd" if codes[0] == "y" else "mdy"
