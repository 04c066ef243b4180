"""Whether rows that are summed into longer periods cover the first and the last of them in full."""

import numpy as np

from slackwater.calendar._grid import DAY, HOUR, WEEK, Grid
from slackwater.calendar._inference import infer_dates, infer_times, is_subdaily
from slackwater.core import Ints

_SIGNIFICANCE = 0.02
"""A period is partial if the probability that its rows are absent at random is below this. A judgement."""


def partial_ends(stamps: Ints, grid: Grid, only_if_steady: bool = False) -> tuple[bool, bool]:
    """Whether the sorted, distinct `stamps` begin after their first period does, and end before their last.

    With `only_if_steady`, judge only stamps that come like clockwork: among others, silence may be real.

    >>> from slackwater.calendar._grid import grid_for
    >>> partial_ends(np.arange(70) * DAY, grid_for("MS"))
    (False, True)
    """
    periods = grid.period(stamps)
    if len(stamps) < 1.5 * len(np.unique(periods)):
        return False, False
    native = infer_times(stamps) if is_subdaily(stamps) else infer_dates(stamps, approximate=False)
    if native and native.sure:
        return _slots_are_missing(stamps, native.grid, grid, only_if_steady)
    if only_if_steady:
        return False, False
    since = stamps - grid.opening(periods)
    until = grid.opening(periods + 1) - stamps
    return _rows_are_missing(since, periods, 0), _rows_are_missing(until, periods, -1)


def _slots_are_missing(stamps: Ints, native: Grid, grid: Grid, only_if_steady: bool) -> tuple[bool, bool]:
    """For evenly spaced rows: are slots empty that are nearly always taken at that time of the week?"""
    taken = np.unique(native.period(stamps))
    ends = grid.period(native.label(taken[[0, -1]]))
    first, last = native.period(grid.opening(ends + np.array([0, 1])))
    slots = np.arange(first, last + 1)
    labels = native.label(slots)
    expected = (grid.period(labels) >= ends[0]) & (grid.period(labels) <= ends[1])
    span = stamps[-1] - stamps[0]
    if native.unit == "tick" and native.size <= DAY and span >= 2 * DAY:
        cycle = WEEK if span >= 2 * WEEK else DAY
        unit = min(native.size, HOUR)
        expected &= np.isin(labels % cycle // unit, native.label(taken) % cycle // unit)
    before, after = slots < taken[0], slots > taken[-1]
    absent = max(1 - len(taken) / np.count_nonzero(expected & ~before & ~after), 0.0)
    if only_if_steady and absent > _SIGNIFICANCE:
        return False, False
    early, late = (absent ** np.count_nonzero(expected & side) < _SIGNIFICANCE for side in (before, after))
    return bool(early), bool(late)


def _rows_are_missing(margin: Ints, periods: Ints, end: int) -> bool:
    """For rows at random times: a Poisson test of the empty stretch at the edge of the period at `end`.

    Its expected count is the mean number of rows that the other periods have as near to their edge.
    """
    others = periods != periods[end]
    if not others.any():
        return False
    nearer = others & (margin < margin[end])
    expected = np.count_nonzero(nearer) / len(np.unique(periods[others]))
    return bool(np.exp(-expected) < _SIGNIFICANCE and nearer.sum() > 0.02 * others.sum())
