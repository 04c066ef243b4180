"""Join a column of times of day to a column of dates."""

from collections.abc import Sequence

import numpy as np

from slackwater.calendar import DAY_MICROS, NO_STAMP
from slackwater.core import Bools
from slackwater.ingest._parts import Part, distinct_cells
from slackwater.ingest._spellings import Reading, read_time_of_day
from slackwater.ingest._times import Times

_UNREAD = Reading(NO_STAMP)


def add_time_of_day(dates: Times, parts: Sequence[Part], name: str) -> tuple[Times, Bools]:
    """The joined times, and the rows whose time of day cannot be read."""
    distinct, codes = distinct_cells([part.columns[name] for part in parts])
    cells = [cell.strip() for cell in distinct.to_pylist()]
    # 15 is an hour, except among numbers such as 930 and 1745, where it is a quarter past midnight.
    if sum(cell.isdecimal() and len(cell) in (3, 4) for cell in cells) > len(cells) / 2:
        cells = [cell.zfill(4) if cell.isdecimal() else cell for cell in cells]
    stamp, offset = np.array([read_time_of_day(cell) or _UNREAD for cell in cells])[codes].T
    unreadable = stamp == NO_STAMP
    written = np.where(
        unreadable | (dates.written == NO_STAMP), NO_STAMP, dates.written // DAY_MICROS * DAY_MICROS + stamp
    )
    return Times(written, offset if (offset != NO_STAMP).any() else None, dates.zone), unreadable
