"""Find stray dates: mistyped years and months, test rows, and defaults such as 1900-01-01.

The thresholds here are judgements, and not tuned on a benchmark.
"""

import time

import numpy as np
import pandas as pd

from slackwater.calendar import DAY_MICROS, SECOND
from slackwater.core import Bools, Ints
from slackwater.ingest._cells import Codes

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


def find_far_dates(stamps: Ints, group: Codes, counted: Bools) -> Bools:
    """The `counted` rows on a few dates that lie a year or so from all other dates of the source.

    A group that has no other rows keeps them: it is simply of another time.

    >>> days = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 4000])
    >>> np.flatnonzero(find_far_dates(days * DAY_MICROS, np.zeros(10, dtype=int), np.ones(10, dtype=bool)))
    array([9])
    """
    stray = np.zeros(len(stamps), dtype=bool)
    own = stamps if counted.all() else stamps[counted]
    if len(own) < 5:
        return stray
    days = own // DAY_MICROS
    days -= days.min()
    rows_a_day = np.bincount(days)
    dates = np.flatnonzero(rows_a_day)
    is_short_and_subdaily = len(dates) < 10 and len(pd.unique(own)) > 2 * len(dates)
    far = _apart_from_busiest(dates, rows_a_day) if is_short_and_subdaily else _isolated(dates)
    if len(far):
        stray[counted] = np.isin(days, far)
        stray &= np.isin(group, group[counted & ~stray])
    return stray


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


def find_rows_ahead(stamps: Ints, group: Codes, counted: Bools) -> tuple[Ints, Ints]:
    """The `counted` rows that lie after the end of the source: those to reject, and those to keep.

    The source ends before a last, unusually long pause if what follows that pause is brief and comes from
    at most half of the groups, or is dated in the future. Rows that are kept do not move its latest period.

    >>> days, group = np.r_[0:10, 0:10, 40], np.r_[[0] * 10, [1] * 10, 0]
    >>> find_rows_ahead(days * DAY_MICROS, group, np.ones(21, dtype=bool))[0]
    array([20])
    """
    rejected, kept = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    end = _end_of_source(*_recent(stamps, group, counted))
    if end is not None:
        late = np.flatnonzero(counted & (stamps > end))
        concerned = np.flatnonzero(counted & np.isin(group, group[late]))
        for positions in pd.Series(concerned).groupby(group[concerned]).indices.values():
            own = concerned[positions]
            after = own[stamps[own] > end]
            before, later = np.unique(stamps[own[stamps[own] <= end]]), np.unique(stamps[after])
            if len(before) < 2:
                kept.append(after)
                continue
            # A monthly group among daily ones is ahead of them by right.
            steps, pause = np.diff(before[-_RECENT_DAYS:]), np.diff(np.r_[before[-1], later]).max()
            if pause > 1.5 * steps.max():
                is_stray = pause > _NEAR_STEPS * np.median(steps) and len(later) <= _FEW_TIMES
                (rejected if is_stray else kept).append(after)
    return np.concatenate(rejected), np.concatenate(kept)


def _recent(stamps: Ints, group: Codes, counted: Bools) -> tuple[Ints, Codes]:
    """The rows of the latest dates. Sorting all the times of a large source would cost more than it tells."""
    if not counted.all():
        stamps, group = stamps[counted], group[counted]
    if len(stamps) > 200_000:
        sample = pd.unique(stamps[:: len(stamps) // 20_000])
        dates = np.unique(sample // DAY_MICROS)
        # Two weeks of times within the day show as much as a hundred dates do.
        dates = dates[-15:] if len(sample) > 2 * len(dates) else dates[-_RECENT_DAYS:]
        recent = stamps >= dates[0] * DAY_MICROS
        return stamps[recent], group[recent]
    return stamps, group


def _end_of_source(stamps: Ints, group: Codes) -> int | None:
    """The last time that the source as a whole has reached, or None if that is its very last."""
    times = np.sort(pd.unique(stamps))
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
        late = stamps > times[at]
        resumed = pd.unique(group[late])
        active = pd.unique(group[~late & (stamps >= times[at - 2])])
        n_resumed = np.count_nonzero(np.isin(active, resumed))
        is_lone = late.sum() == 1 and gaps[at] > _LONE_STEPS * max(step, DAY_MICROS)
        is_brief = n_times <= _FEW_TIMES or not np.isin(resumed, group[~late]).any()
        if is_lone or (is_brief and 2 * n_resumed <= len(active)):
            return int(times[at])
    return None
