"""Find the outliers, shocks and level shifts of a series from which the runs of zeros are gone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from slackwater.breaks._adjusting import Adjusted
from slackwater.breaks._history import Break, Screen
from slackwater.calendar import DAY, Frequency, fill_gaps
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import Change, find_changes, find_runs, median, robust_scale

_GROSS_FACTOR = 5.0
"""A lone value that is off by this factor is taken for a mistake, such as a wrong unit."""
_STRICTER = 1.4
"""Where large values are more often real, the limit is this much higher: about tenfold."""
_FEWEST_VALUES = 8
_MANY = 6
_RECENT_PERIODS = 24
_RECURRING_SHARE = 0.5
"""A change belongs to the season if other years show this share of it at the same time."""
_NEGLIGIBLE = 0.5
"""A change under this share of the usual move from period to period, seasons included, harms no model."""
_SHORTEST_SUBDAILY = 2 * DAY
"""In hourly data a rainy day is no break: the like will come again, and the intervals must allow for it."""
_LONGEST_SHOCK_YEARS = 1.5
_LONGEST_OUTLIER = 2
_CYCLES = np.array([-3, -2, -1, 1, 2, 3])
"""The cycles before and after a change in which its like is looked for."""


def find_wrong_values(adjusted: Adjusted, is_event: Bools, effect: Floats, freq: Frequency) -> list[Break]:
    """The lone values that are off by a factor that only a mistake explains. `effect` is the events'.

    They are found first, since each would distort whatever is measured near it.
    """
    periods = np.flatnonzero(~np.isnan(adjusted.level))
    level, effect, is_event = adjusted.level[periods], effect[periods], is_event[periods]
    if len(periods) < _FEWEST_VALUES:
        return []
    departure = level - median_filter(level, 7, mode="mirror")
    sizes, moves = np.abs(departure), np.diff(level)
    limit = max(_gross_size(adjusted), 8 * robust_scale(moves) / np.sqrt(2), 1.5 * np.quantile(sizes, 0.95))
    if sizes.max() <= limit:
        return []
    # Where jumps persist, as a river's do, a large one is more often real. So on events, and in hours.
    moves = moves.clip(*np.quantile(moves, [0.05, 0.95]))
    persists = moves[1:] @ moves[:-1] > -0.1 * (moves @ moves)
    is_wrong = sizes > limit * np.where(is_event | persists | freq.is_subdaily, _STRICTER, 1.0)
    is_wrong &= ~is_event | (np.abs(departure - effect) > limit)
    changes = [Change(start, stop, float(departure[start])) for start, stop in find_runs(is_wrong)]
    if changes and changes[-1].stop == len(level):
        # Two such values at the very end may be the start of a shift, and in monthly data so may one.
        last = changes[-1]
        if last.start < len(level) - 1 or (freq.per_year < 26 and abs(last.size) < _STRICTER * limit):
            changes.pop()
    recurrence = _Recurrence(adjusted, periods, freq)
    lone = [change for change in changes if not recurrence.explains(change)]
    # Among many wrong values, some lie a year apart by chance.
    wrong = changes if len(lone) >= max(_MANY, len(changes) / 2) else lone
    return [
        Break(
            "outlier",
            int(periods[change.start]),
            int(periods[(change.stop or 0) - 1]) + 1,
            *_size(adjusted, level[change.start] - change.size, change.size),
        )
        for change in wrong
    ]


def find_level_breaks(
    adjusted: Adjusted, judged: Bools, freq: Frequency
) -> tuple[list[Break], Screen | None]:
    """The breaks among the `judged` periods, and the screen for later ones.

    A break that lasts to the end is an open level shift.
    """
    periods = np.flatnonzero(judged)
    level, recurrence = adjusted.level[periods], _Recurrence(adjusted, periods, freq)
    longest = int(max(_LONGEST_SHOCK_YEARS * freq.per_year, 4))
    usual_move = robust_scale(np.diff((adjusted.level + adjusted.pattern)[periods]), 0.5)

    def is_explained(change: Change) -> bool:
        return abs(change.size) < _least_size(
            change, adjusted, periods, usual_move, freq
        ) or recurrence.explains(change)

    breaks = []
    changes, limits = find_changes(level, _widest(freq), longest, is_explained)
    for change in changes:
        before = float(np.median(level[max(change.start - 8, 0) : max(change.start, 3)]))
        factor, offset = _size(adjusted, before, change.size)
        start = int(periods[change.start])
        if change.stop is None:
            breaks.append(Break("level_shift", start, len(judged), factor, offset, is_open=True))
        else:
            is_short = change.stop - change.start <= _LONGEST_OUTLIER
            stop = int(periods[change.stop - 1]) + 1
            breaks.append(Break("outlier" if is_short else "shock", start, stop, factor, offset))
    if limits is None:
        return breaks, None
    # Among heavy tails, a wrong value may be smaller than a change has to be.
    limits = replace(limits, by_width=limits.by_width | {1: min(limits.by_width[1], _gross_size(adjusted))})
    return breaks, Screen(adjusted.transform, adjusted.season, limits)


def is_settled(found: Break, freq: Frequency, known: int) -> bool:
    """Whether the widest step has passed a break among `known` periods, so that more cannot resize it."""
    age = known - (found.start if found.kind == "level_shift" else found.stop)
    return age > max(_widest(freq), _RECENT_PERIODS)


def is_brief_outage(found: Break, freq: Frequency, known: int) -> bool:
    """Whether these are some hours of zeros, over a week ago. Like a rainy day, they may come again."""
    is_brief = (found.stop - found.start) * freq.seconds < _SHORTEST_SUBDAILY
    is_old = (known - found.stop) * freq.seconds > 7 * DAY
    return freq.is_subdaily and found.kind == "shock" and not found.factor and is_brief and is_old


def _least_size(
    change: Change, adjusted: Adjusted, periods: Ints, usual_move: float, freq: Frequency
) -> float:
    """The size below which a change of this length and age is part of the series' ordinary variation."""
    length, age = (change.stop or len(periods)) - change.start, len(periods) - change.start
    if freq.is_subdaily and length * freq.seconds < _SHORTEST_SUBDAILY:
        return 2 * _gross_size(adjusted)
    least = _NEGLIGIBLE * usual_move
    if not adjusted.transform.is_linear:
        # A mild outlier long ago misleads no forecast, and tells it how heavy the tails are.
        is_old_outlier = length <= _LONGEST_OUTLIER and age > _RECENT_PERIODS
        least = float(np.log(2)) if is_old_outlier else min(least, 0.05)
    if change.stop is None and age < freq.per_year <= 12:
        # Within its first year, a small shift cannot be told from a season that has grown.
        least = max(least, float(np.ptp(adjusted.pattern[-12:])) / 2)
    return least


def _widest(freq: Frequency) -> int:
    """The most periods over which a step is measured: a month, or for coarse data sixteen."""
    return int(max(32 * DAY / freq.seconds, 16))


def _size(adjusted: Adjusted, before: float, step: float) -> tuple[float, float]:
    """A step on the working scale, as a factor and an offset of the values."""
    if adjusted.transform.is_linear:
        return 1.0, step
    old, new = adjusted.transform.inverse(np.array([before, before + step]))
    return (float(new / old), 0.0) if old > 0 else (1.0, float(new))


def _gross_size(adjusted: Adjusted) -> float:
    """The size, on the working scale, of a change that is far beyond what weather or a season does."""
    if not adjusted.transform.is_linear:
        return float(np.log(_GROSS_FACTOR))
    values = adjusted.level + adjusted.pattern
    return 2 * _GROSS_FACTOR * robust_scale(values - np.nanmedian(values))


def find_wrong_demand(values: Floats, judged: Bools) -> list[Break]:
    """The one value of an intermittent series that dwarfs all others, if there is one."""
    sizes = np.sort(values[judged & (values > 0)])
    if len(sizes) < 10 or sizes[-1] < 2 * _GROSS_FACTOR * sizes[-2]:
        return []
    at = int(np.flatnonzero(judged & (values == sizes[-1]))[0])
    return [Break("outlier", at, at + 1, float(sizes[-1] / np.median(sizes)))]


@dataclass(frozen=True)
class _Recurrence:
    """Tells whether a change is part of a season that the decomposition could not take out."""

    adjusted: Adjusted
    periods: Ints
    freq: Frequency

    @cached_property
    def _sums(self) -> Floats:
        return np.concatenate([[0.0], fill_gaps(self.adjusted.level, "linear").cumsum()])

    def explains(self, change: Change) -> bool:
        *shorter, year = self.freq.seasons or (0.0,)
        # Holidays that follow the weekday move by up to a week from year to year.
        leeway = int(7 * DAY / self.freq.seconds)
        years = self._repeats(change, year, leeway) if year else []
        if not years and self.freq.seconds > 2 * DAY and year and change.stop is not None:
            # In weekly and monthly data, what no other year can contradict may well be the season.
            return abs(change.size) < _gross_size(self.adjusted)
        others = [self._repeats(change, season, 0) for season in shorter if season > self.adjusted.season]
        others += [self._swells(change, year)] if leeway > 1 else []
        return any(median(np.array(shares)) >= _RECURRING_SHARE for shares in (years, *others) if shares)

    def _swells(self, change: Change, year: float) -> list[float]:
        """The same stretch of each other year against the month before it, as a share of this year's.

        A season that builds up over weeks, as before Christmas, has no step for `_repeats` to find.
        """
        start, last = self.periods[change.start], self.periods[(change.stop or len(self.periods)) - 1]
        width, before, sums = int(min(last + 1 - start, year / 6)), round(year / 12), self._sums
        at = start + np.round(year * np.append(0, _CYCLES)).astype(np.int64)
        at = at[(at - before >= self.periods[0]) & (at + width <= self.periods[-1] + 1)]
        if not len(at) or at[0] != start:
            return []
        rises = (sums[at + width] - sums[at]) / width - (sums[at] - sums[at - before]) / before
        return (rises[1:] / rises[0]).tolist() if rises[0] / change.size > 0.25 else []

    def _repeats(self, change: Change, season: float, leeway: int) -> list[float]:
        """The largest like step about the same time in each neighbouring cycle, as a share of this one."""
        start, last = self.periods[change.start], self.periods[(change.stop or len(self.periods)) - 1]
        width = int(min(last + 1 - start, _widest(self.freq) // 4))
        before, sums = max(2 * width, 3), self._sums
        at = start + np.round(season * _CYCLES).astype(np.int64)[:, None] + np.arange(-leeway, leeway + 1)
        is_inside = (at - before >= self.periods[0]) & (at + width <= self.periods[-1] + 1)
        is_enough = is_inside.sum(axis=1) > leeway
        if not is_enough.any():
            return []
        at, steps = at[is_inside], np.full(at.shape, -np.inf)
        steps[is_inside] = (
            (sums[at + width] - sums[at]) / width - (sums[at] - sums[at - before]) / before
        ) / change.size
        return steps[is_enough].max(axis=1).tolist()
