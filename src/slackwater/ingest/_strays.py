"""Find stray dates: mistyped years and months, test rows, and defaults such as 1900-01-01.

The thresholds here are judgements, and not tuned on a benchmark.
"""

import time
from collections.abc import Iterable

import numpy as np

from slackwater.calendar import DAY_MICROS, SECOND
from slackwater.core import Ints
from slackwater.ingest._by_group import ByGroup
from slackwater.ingest._columns import Column, Mask, union

_MIN_GAP_DAYS = 300
"""A little under a year, the least by which a wrong year moves a date."""
_RECENT_DAYS = 100
"""How many of the source's latest dates show its usual step and its longest pause."""
_FEW_TIMES = 3
"""Rows on more times than this, after a pause, are a record that has resumed."""
_NEAR_STEPS = 3
"""A row that is ahead of its group by at most this many steps is kept."""
_LONE_STEPS = 20
"""A single row after a pause of this many steps, and as many days, is stray even if no group disagrees."""


def find_far_dates(stamps: Column, group: Column, n_groups: int, counted: Mask) -> Mask:
    """The `counted` rows on a few dates that lie a year or so from all other dates of the source.

    A group that has no other rows keeps them: it is simply of another time.
    """
    if counted.count() < 5:
        return stamps.chunks.no_rows
    first, rows_a_day = _count_by_day(stamps.among(counted))
    dates = np.flatnonzero(rows_a_day)
    is_short_and_subdaily = len(dates) < 10 and _has_more_than(2 * len(dates), stamps.among(counted))
    far = first + (_apart_from_busiest(dates, rows_a_day) if is_short_and_subdaily else _isolated(dates))
    if not len(far):
        return stamps.chunks.no_rows
    stray = counted & stamps.test(lambda own: np.isin(own // DAY_MICROS, far))
    return stray & group.test((group.counts(n_groups, counted & ~stray) > 0).take)


def _count_by_day(chunks: Iterable[Ints]) -> tuple[int, Ints]:
    """The first day since 1970 that has a stamp, and the number of stamps on each day from then on."""
    first, counts = 0, np.zeros(0, dtype=np.int64)
    for stamps in chunks:
        days = stamps // DAY_MICROS
        least, most = int(days.min()), int(days.max())
        first = first if len(counts) else least
        before, after = max(first - least, 0), max(most + 1 - first - len(counts), 0)
        if before or after:
            first, counts = first - before, np.pad(counts, (before, after))
        counts[least - first : most + 1 - first] += np.bincount(days - least)
    return first, counts


def _has_more_than(n: int, chunks: Iterable[Ints]) -> bool:
    """Whether there are more than `n` distinct stamps."""
    seen = np.empty(0, np.int64)
    return any(len(seen := union([seen, stamps])) > n for stamps in chunks)


def _isolated(days: Ints) -> Ints:
    if len(days) < 4:
        return days[:0]
    trim = max(1, len(days) // 20) + (len(days) >= 10)
    core = np.diff(days[trim:-trim])
    # Further than the record's own spacing and its own pauses explain.
    step = np.median(core)
    far = max(_MIN_GAP_DAYS, 20 * step, 1.5 * core.max(), min(core.sum(), _MIN_GAP_DAYS * step))
    clusters = np.split(days, np.flatnonzero(np.diff(days) > far) + 1)
    few = max(min(2, len(days) // 4), len(days) // 100)
    return np.concatenate([days[:0], *(cluster for cluster in clusters if len(cluster) <= few)])


def _apart_from_busiest(days: Ints, rows_a_day: Ints) -> Ints:
    """In a record of a few days, too short to show a spacing: single dates with under half the main rows."""
    clusters = np.split(days, np.flatnonzero(np.diff(days) > _MIN_GAP_DAYS) + 1)
    most = max(rows_a_day[cluster].sum() for cluster in clusters)
    small = (cluster for cluster in clusters if len(cluster) == 1 and 2 * rows_a_day[cluster[0]] < most)
    return np.concatenate([days[:0], *small])


def find_rows_ahead(stamps: Column, group: Column, n_groups: int, counted: Mask) -> tuple[Mask, Mask]:
    """The `counted` rows that lie after the end of the source: those to reject, and those to keep.

    The source ends before a last, unusually long pause if what follows that pause is brief and comes from
    at most half of the groups, or is dated in the future. Rows that are kept do not move its latest period.
    """
    end = _end_of_source(stamps, group, n_groups, _recent(stamps, counted))
    if end is None:
        return stamps.chunks.no_rows, stamps.chunks.no_rows
    late = counted & _from(end + 1, stamps)
    concerned = counted & group.test((group.counts(n_groups, late) > 0).take)
    is_rejected, is_kept = np.zeros((2, n_groups), dtype=bool)
    for code, (own,) in ByGroup(group, n_groups, concerned, {"stamp": stamps}).each("stamp"):
        before, later = np.unique(own[own <= end]), np.unique(own[own > end])
        if len(before) < 2:
            is_kept[code] = True
            continue
        # A monthly group among daily ones is ahead of them by right.
        steps, pause = np.diff(before[-_RECENT_DAYS:]), np.diff(np.r_[before[-1], later]).max()
        if pause > 1.5 * steps.max():
            is_stray = pause > _NEAR_STEPS * np.median(steps) and len(later) <= _FEW_TIMES
            (is_rejected if is_stray else is_kept)[code] = True
    return late & group.test(is_rejected.take), late & group.test(is_kept.take)


def _from(moment: int, stamps: Column) -> Mask:
    return stamps.test(lambda own: own >= moment)


def _recent(stamps: Column, counted: Mask) -> Mask:
    """The rows of the latest dates. Sorting all the times of a large source would cost more than it tells."""
    if counted.count() <= 200_000:
        return counted
    step, n_before, sampled = counted.count() // 20_000, 0, []
    for own in stamps.among(counted):
        sampled.append(own[-n_before % step :: step].copy())
        n_before += len(own)
    sample = union(sampled)
    dates = np.unique(sample // DAY_MICROS)
    # Two weeks of times within the day show as much as a hundred dates do.
    dates = dates[-15:] if len(sample) > 2 * len(dates) else dates[-_RECENT_DAYS:]
    return counted & _from(dates[0] * DAY_MICROS, stamps)


def _end_of_source(stamps: Column, group: Column, n_groups: int, recent: Mask) -> int | None:
    """The last time that the source as a whole has reached, or None if that is its very last."""
    times = union(stamps.among(recent))
    if len(times) < 5:
        return None
    times = times[times >= np.unique(times // DAY_MICROS)[-_RECENT_DAYS:][0] * DAY_MICROS]
    gaps = np.diff(times)
    step, tomorrow = np.median(gaps), int(time.time()) * SECOND + 2 * DAY_MICROS
    for at in 3 + np.flatnonzero(gaps[3:] > 1.5 * np.maximum.accumulate(gaps)[2:-1]):
        if times[at + 1] > tomorrow:
            return int(times[at])
        # A group of test rows may have many times, though not a large share of the source's.
        if (n_times := len(times) - 1 - at) > max(_FEW_TIMES, len(times) // 4):
            continue
        late = recent & _from(times[at] + 1, stamps)
        earlier = recent & ~late
        resumed, known, active = (
            group.counts(n_groups, rows) > 0
            for rows in (late, earlier, earlier & _from(times[at - 2], stamps))
        )
        is_lone = late.count() == 1 and gaps[at] > _LONE_STEPS * max(step, DAY_MICROS)
        is_brief = n_times <= _FEW_TIMES or not (resumed & known).any()
        if is_lone or (is_brief and 2 * (active & resumed).sum() <= active.sum()):
            return int(times[at])
    return None
