"""Local clocks, and the moments that they name."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from slackwater.calendar._grid import DAY, HOUR, MINUTE, NO_STAMP
from slackwater.core import Ints

# Many zones share their rules. These are tried first, so that the name is one that people know.
_FAMILIAR = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"),
)


@dataclass(frozen=True, eq=False)
class Clock:
    """The times of a group's rows, in the source's order. Groups with the same times share one."""

    local: Ints
    utc: Ints
    """The same as `local` where no zone is known. `NO_STAMP` for a time that the clocks skipped."""
    zone: str

    @cached_property
    def shift(self) -> int:
        """How far standard local time is ahead of UTC."""
        if not self.zone or (self.utc == NO_STAMP).all():
            return 0
        return int((self.local - self.utc)[self.utc != NO_STAMP].min())


def read_clock(written: Ints, offset: Ints | None, zone: str) -> Clock:
    """Interpret times as written, with their offsets from UTC (`NO_STAMP` where none) and the user's zone."""
    if offset is None or (offset == NO_STAMP).all():
        return Clock(written, _localise(written, zone) if zone else written, zone)
    bare = offset == NO_STAMP
    if not zone:
        # A time without an offset among times with one is on the clock of its neighbour.
        order = np.argsort(written[~bare], kind="stable")
        neighbour = np.searchsorted(written[~bare][order], written[bare]).clip(max=len(order) - 1)
        offset = offset.copy()
        offset[bare] = offset[~bare][order][neighbour]
        return Clock(written, written - offset, zone_of(written - offset, offset))
    utc = written - np.where(bare, 0, offset)
    # Midnights throughout are dates that a writer gave an offset, and must not move to the evening before.
    local = np.where(bare, written, to_local(utc, zone)) if (written % DAY).any() else written
    utc[bare] = _localise(written[bare], zone)
    return Clock(local, utc, zone)


def to_local(utc: Ints, zone: str) -> Ints:
    return _index(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None).asi8


def _index(stamps: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(stamps.astype("datetime64[us]"))


def _localise(local: Ints, zone: str) -> Ints:
    """UTC for local times. In the hour that comes twice, the order of the rows tells which is meant."""
    index = _index(local)
    utc = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8.copy()
    unclear = np.flatnonzero(utc == NO_STAMP)
    if not len(unclear):
        return utc
    if local[0] > local[-1]:
        unclear = unclear[::-1]
    readings = [
        index[unclear].tz_localize(zone, ambiguous=np.full(len(unclear), summer), nonexistent="NaT").asi8
        for summer in (True, False)
    ]
    second = np.zeros(len(unclear), dtype=bool)
    nights = local[unclear] // DAY
    for night in np.unique(nights):
        second[nights == night] = _is_second_pass(local[unclear[nights == night]])
    utc[unclear] = np.where(second, np.maximum(*readings), np.minimum(*readings))
    return utc


def _is_second_pass(local: Ints) -> np.ndarray:
    back = np.flatnonzero(np.diff(local) < -10 * MINUTE)
    if len(back) == 1:
        return np.arange(len(local)) > back[0]
    return pd.Series(local).groupby(local).cumcount().to_numpy() % 2 == 1


def zone_of(utc: Ints, offset: Ints) -> str:
    """A zone whose clock shows these offsets, or else the smallest of them as a fixed one."""
    if (offset != offset[0]).any():
        order = np.argsort(utc, kind="stable")
        change = np.flatnonzero(np.diff(offset[order]))[:200]
        probes = order[np.r_[0, change, change + 1, -1]]
        found = _zone_showing(tuple(zip(utc[probes].tolist(), offset[probes].tolist(), strict=True)))
        if found:
            return found
    least = int(offset.min())
    hours, rest = divmod(abs(least), HOUR)
    return f"UTC{'-' if least < 0 else '+'}{hours:02}:{rest // MINUTE:02}" if least else "UTC"


@cache
def _zone_showing(probes: tuple[tuple[int, int], ...]) -> str:
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    moments = [(epoch + timedelta(microseconds=at), timedelta(microseconds=by)) for at, by in probes]
    for name in (*_FAMILIAR, *zone_names()):
        if all(moment.astimezone(ZoneInfo(name)).utcoffset() == by for moment, by in moments):
            return name
    return ""


@cache
def zone_names() -> tuple[str, ...]:
    return tuple(sorted(available_timezones() - {"localtime", "Factory"}))
