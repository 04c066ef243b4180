"""Put together a date that is spread over columns, such as year, month and day."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from slackwater.calendar import DAY_MICROS, HOUR, MINUTE, NO_STAMP
from slackwater.core import Bools, InputError, Ints
from slackwater.ingest._columns import Mask
from slackwater.ingest._ledger import Ledger, listing
from slackwater.ingest._parts import Request
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._spellings import month_number
from slackwater.ingest._times import Times, read_times
from slackwater.ingest._vocabulary import date_part_named

_RANGES = {
    "month": (1, 12),
    "quarter": (1, 4),
    "week": (1, 53),
    "day": (1, 31),
    "day of year": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
}
_COMBINATIONS = re.compile(
    r"(month,)?(day,(hour,(minute,)?)?)?|quarter,|week,|day of year,(hour,(minute,)?)?"
)
_UNREAD = -1


def read_date_columns(parts: Parts, request: Request) -> tuple[Times, dict[str, Mask]]:
    """The times, and for each column after the year the rows whose cell in it makes no date."""
    first, *others = request.source.date_columns
    if not others:
        return read_times(parts, first, request), {}
    start = read_times(parts, first, replace(request, ledger=Ledger()))
    roles, numbers = _roles(others, first), []
    for part, name in roles.items():
        distinct, codes = parts.coded(name)
        numbers.append(codes.recoded(np.array([read_date_part(cell, part) for cell in distinct.to_pylist()])))
    faults: list[list[NDArray[np.uint8]]] = [[] for _ in roles]

    def put_together(years: Ints, *others: Ints) -> Ints:
        known = years != NO_STAMP
        day = (np.where(known, years, 0) // DAY_MICROS).astype("datetime64[D]")
        clock = np.zeros(len(day), dtype=np.int64)
        for part, n, own_faults in zip(roles, others, faults, strict=True):
            is_valid = n != _UNREAD
            if part in ("hour", "minute"):
                clock += n * (HOUR if part == "hour" else MINUTE)
            else:
                day, exists = _advance(day, part, n)
                is_valid &= exists
            own_faults.append(np.packbits(known & ~is_valid))
            known &= is_valid
        return np.where(known, day.astype(np.int64) * DAY_MICROS + clock, NO_STAMP)

    times = Times(start.written.map(put_together, *numbers).kept(), None)
    return times, dict(zip(roles.values(), map(parts.chunks.packed_mask, faults), strict=True))


def read_date_part(cell: str, part: str) -> int:
    """The number of a month, week and so on, or -1. A quarter among months is its first month.

    >>> [read_date_part(cell, "month") for cell in ("3", "03", "Mar", "M03", "Q2", "M13")]
    [3, 3, 3, 3, 4, -1]
    """
    match = re.fullmatch(r"(?i)\s*([a-z]*)[ .]*(\d{1,3})(?:\.0+|\.|st|nd|rd|th)?(?:[ -]+[a-z]+)?\s*", cell)
    if not match:
        return (month_number(cell) or _UNREAD) if part == "month" else _UNREAD
    n = int(match[2])
    if part == "month" and match[1].lower() == "q":
        n = 3 * n - 2
    return n if _RANGES[part][0] <= n <= _RANGES[part][1] else _UNREAD


def _roles(names: Sequence[str], first: str) -> dict[str, str]:
    """Each column by what it holds, from the longest unit down. Names tell that, or else their order."""
    parts = [date_part_named(name) for name in names]
    unnamed = iter(part for part in ("month", "day", "hour", "minute") if part not in parts)
    roles = {part or next(unnamed, ""): name for part, name in zip(parts, names, strict=True)}
    ordered = {part: roles[part] for part in _RANGES if part in roles}
    if len(ordered) < len(names) or not _COMBINATIONS.fullmatch("".join(f"{part}," for part in ordered)):
        raise InputError(
            f"The columns {listing([first, *names])} of source.time make no date. Name the year first, and "
            "then a quarter, a week, a day of the year, or a month with its day, hour and minute."
        )
    if "day" in ordered and "month" not in ordered and date_part_named(first) == "year":
        return {("day of year" if part == "day" else part): name for part, name in ordered.items()}
    return ordered


def _advance(start: np.ndarray, part: str, n: Ints) -> tuple[np.ndarray, Bools]:
    """The first day of the nth such part from `start`, and whether the calendar has that part."""
    year = start.astype("datetime64[Y]")
    if part in ("month", "quarter"):
        months = ((n - 1) * (3 if part == "quarter" else 1)).astype("timedelta64[M]")
        return (year + months).astype("datetime64[D]"), np.ones(len(n), dtype=bool)
    if part == "week":
        # ISO 8601: weeks begin on Monday, and belong to the year that holds their Thursday.
        thursday = np.busday_offset(year.astype("datetime64[D]"), n - 1, roll="forward", weekmask="Thu")
        return thursday - np.timedelta64(3, "D"), thursday.astype("datetime64[Y]") == year
    unit = "datetime64[M]" if part == "day" else "datetime64[Y]"
    day = start.astype(unit) + (n - 1).astype("timedelta64[D]")
    return day, day.astype(unit) == start.astype(unit)
