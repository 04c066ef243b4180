"""Recognise dates that arrive as the UTC times of their local midnights, as databases and Spark give them.

East of Greenwich such a time lies on the day before the date that it stands for.
"""

from collections.abc import Sequence

import numpy as np

from slackwater.calendar._grid import DAY, HOUR, MINUTE
from slackwater.calendar._zones import Clock, to_local, zone_of
from slackwater.core import Ints

_EARLIEST = 10 * HOUR
"""Midnight in the zone that is furthest ahead, UTC+14."""
_UTC = ("UTC", "Etc/UTC")


def find_midnights(clocks: Sequence[Clock], has_offsets: bool, zone: str) -> tuple[list[int], str]:
    """The positions of the distinct clocks that show such times, and a sentence on what is done or left open.

    Times are moved only on proof: they follow a zone's change to summer time, or they are marked as UTC and
    stand for the first of each month. `zone` is the user's, under which marked times are right already.
    """
    if zone and (has_offsets or zone in _UTC):
        return [], ""
    suspects = {
        at: _proven_zone(np.unique(clock.local), has_offsets)
        for at, clock in enumerate(clocks)
        if (clock.zone in _UTC or not has_offsets) and _may_be_midnights(clock.local)
    }
    zones = sorted(set(suspects.values()) - {""})
    moved, unproven = [], []
    for at, proven in suspects.items():
        local = clocks[at].local
        if proven or any(_are_midnights_in(one, local) for one in zones):
            moved.append(at)
        elif not zone and (has_offsets or local[0] % DAY >= 21 * HOUR):
            unproven.append(int(local[0]))
    notes = [
        f"The times are the midnights of {one} in UTC, and are read as those dates." for one in zones[:1]
    ]
    if unproven:
        hour, minute = divmod(unproven[0] % DAY // MINUTE, 60)
        remedy = "set calendar.timezone" if has_offsets else "mark them as UTC and set calendar.timezone"
        notes.append(
            f"Times such as {hour}:{minute:02} are read as the date that they show. If they are local "
            f"midnights given in UTC, that is a day early: {remedy}."
        )
    return moved, " ".join(notes)


def on_dates(clock: Clock) -> Clock:
    """The clock with its times put back on the dates whose midnights they are."""
    dates = -(-clock.local // DAY) * DAY
    return Clock(dates, dates, "")


def _may_be_midnights(stamps: Ints) -> bool:
    """Whether all are at one round time late in the day, give or take the hour of summer time."""
    first = int(stamps[0]) % DAY
    if first < _EARLIEST or first % (15 * MINUTE):
        return False
    for some in (stamps[:9], stamps):
        times = np.unique(some % DAY)
        if len(times) > 2 or np.ptp(times) not in (0, HOUR):
            return False
    return True


def _proven_zone(utc: Ints, is_marked: bool) -> str:
    offset = -utc % DAY
    dates = (utc + offset).astype("datetime64[us]").astype("datetime64[D]")
    if len(np.unique(dates)) < max(len(dates), 3):
        return ""
    if not np.ptp(offset):
        return zone_of(utc, offset) if is_marked and (dates == dates.astype("datetime64[M]")).all() else ""
    # Clocks change twice a year. More changes are readings taken at either of two hours.
    if np.count_nonzero(np.diff(offset)) > 2 * len(np.unique(dates.astype("datetime64[Y]"))):
        return ""
    zone = zone_of(utc, offset)
    return zone if _are_midnights_in(zone, utc) else ""


def _are_midnights_in(zone: str, utc: Ints) -> bool:
    return not (to_local(utc, zone) % DAY).any()
