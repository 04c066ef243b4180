"""Join a column of times of day to a column of dates."""

import re
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from slackwater.calendar import DAY_MICROS, NO_STAMP
from slackwater.core import Bools
from slackwater.ingest._cells import as_text, distinct_cells
from slackwater.ingest._parts import Part
from slackwater.ingest._spellings import Reading, read_time_of_day
from slackwater.ingest._times import Times

_UNREAD = Reading(NO_STAMP)
_EXCEL_DAY = re.compile(r"^(1899-12-3[01]|190[04]-01-0[12])(?:[T ](\d\d:\d\d.*))?$")
"""The dates at the start of a spreadsheet's calendar, on which it puts a bare time of day."""


def add_time_of_day(dates: Times, parts: Sequence[Part], name: str) -> tuple[Times, Bools]:
    """The joined times, and the rows whose time of day cannot be read."""
    distinct, codes = distinct_cells([part.columns[name] for part in parts])
    cells = [cell.strip() for cell in distinct.to_pylist()]
    cells = [_EXCEL_DAY.sub(_as_clock, cell) for cell in cells]
    # A spreadsheet holds a time of day as a fraction of a day, and 24:00 as 1.
    if sum(bool(re.fullmatch(r"0[.,]\d+", cell)) for cell in cells) > len(cells) / 2:
        cells = [_from_fraction(cell) for cell in cells]
    # 15 is an hour, except among numbers such as 930 and 1745, where it is a quarter past midnight.
    if sum(cell.isdecimal() and len(cell) in (3, 4) for cell in cells) > len(cells) / 2:
        cells = [cell.zfill(4) if cell.isdecimal() else cell for cell in cells]
    stamp, offset = np.array([read_time_of_day(cell) or _UNREAD for cell in cells])[codes].T
    unreadable = stamp == NO_STAMP
    written = np.where(
        unreadable | (dates.written == NO_STAMP), NO_STAMP, dates.written // DAY_MICROS * DAY_MICROS + stamp
    )
    return Times(written, offset if (offset != NO_STAMP).any() else None, dates.zone), unreadable


def _as_clock(cell: re.Match[str]) -> str:
    """The day after the first, at midnight, is 24:00."""
    clock = cell[2] or "00:00"
    return "24:00" if cell[1] in ("1900-01-01", "1904-01-02") and not clock.strip("0:.") else clock


def _from_fraction(cell: str) -> str:
    is_fraction = re.fullmatch(r"0([.,]\d+)?|1([.,]0*)?", cell)
    return as_text(timedelta(days=float(cell.replace(",", ".")))) if is_fraction else cell
