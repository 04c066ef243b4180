"""Join a column of times of day to a column of dates."""

import re
from datetime import timedelta

import numpy as np

from slackwater.calendar import DAY_MICROS, NO_STAMP
from slackwater.core import Ints
from slackwater.ingest._cells import as_text
from slackwater.ingest._columns import Mask
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._spellings import Reading, read_time_of_day
from slackwater.ingest._times import Times

_UNREAD = Reading(NO_STAMP)
_EXCEL_DAY = re.compile(r"^(1899-12-3[01]|190[04]-01-0[12])(?:[T ](\d\d:\d\d.*))?$")
"""The dates at the start of a spreadsheet's calendar, on which it puts a bare time of day."""


def add_time_of_day(dates: Times, parts: Parts, name: str) -> tuple[Times, Mask]:
    """The joined times, and the rows whose time of day cannot be read."""
    distinct, codes = parts.coded(name)
    cells = [cell.strip() for cell in distinct.to_pylist()]
    cells = [_EXCEL_DAY.sub(_as_clock, cell) for cell in cells]
    # A spreadsheet holds a time of day as a fraction of a day, and 24:00 as 1.
    if sum(bool(re.fullmatch(r"0[.,]\d+", cell)) for cell in cells) > len(cells) / 2:
        cells = [_from_fraction(cell) for cell in cells]
    # 15 is an hour, except among numbers such as 930 and 1745, where it is a quarter past midnight.
    if sum(cell.isdecimal() and len(cell) in (3, 4) for cell in cells) > len(cells) / 2:
        cells = [cell.zfill(4) if cell.isdecimal() else cell for cell in cells]
    stamp, offset = np.array([read_time_of_day(cell) or _UNREAD for cell in cells]).T
    written = dates.written.map(_at_time_of_day, codes.recoded(stamp)).kept()
    has_offsets = (offset != NO_STAMP).any() and codes.test((offset != NO_STAMP).take).any()
    times = Times(written, codes.recoded(offset) if has_offsets else None, dates.zone)
    return times, codes.test((stamp == NO_STAMP).take)


def _at_time_of_day(dates: Ints, clock: Ints) -> Ints:
    return np.where(
        (clock == NO_STAMP) | (dates == NO_STAMP), NO_STAMP, dates // DAY_MICROS * DAY_MICROS + clock
    )


def _as_clock(cell: re.Match[str]) -> str:
    """The day after the first, at midnight, is 24:00."""
    clock = cell[2] or "00:00"
    return "24:00" if cell[1] in ("1900-01-01", "1904-01-02") and not clock.strip("0:.") else clock


def _from_fraction(cell: str) -> str:
    is_fraction = re.fullmatch(r"0([.,]\d+)?|1([.,]0*)?", cell)
    return as_text(timedelta(days=float(cell.replace(",", ".")))) if is_fraction else cell
