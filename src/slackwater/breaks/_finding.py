"""Find the outliers, shocks and level shifts of a series from which the runs of zeros are gone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from slackwater.breaks._adjusting import Adjusted
from slackwater.breaks._history import Break
from slackwater.calendar import DAY, Frequency, fill_gaps
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import Change, find_changes, robust_scale

GROSS_FACTOR = 5.0
"""A lone value that is off by this factor is taken for a mistake, such as a wrong unit."""
_RECURRING_SHARE = 0.5
"""A change belongs to the season if other years show this share of it at the same time."""
_NEGLIGIBLE = 0.5
"""A change under this share of the usual move from period to period, seasons included, harms no model."""
_SHORTEST_SUBDAILY = 2 * DAY
"""In hourly data a rainy day is no break: the like will come again, and the intervals must allow for it."""
_LONGEST_SHOCK_YEARS = 1.5
_LONGEST_OUTLIER = 2


def find_level_breaks(adjusted: Adjusted, judged: Bools, freq: Frequency) -> list[Break]:
    """The breaks among the `judged` periods. One that lasts to the end is an open level shift."""
    periods = np.flatnonzero(judged)
    level = adjusted.level[periods]
    widest = int(max(32 * DAY / freq.seconds, 16))
    recurrence = _Recurrence(adjusted, periods, freq, widest)
    longest = int(max(_LONGEST_SHOCK_YEARS * freq.per_year, 4))
    negligible = _NEGLIGIBLE * robust_scale(np.diff((adjusted.level + adjusted.pattern)[periods]))

    def is_explained(change: Change) -> bool:
        length = (change.stop or len(level)) - change.start
        if (
            freq.is_subdaily
            and length * freq.seconds < _SHORTEST_SUBDAILY
            and not _is_gross(change, adjusted)
        ):
            return True
        return abs(change.size) < negligible or recurrence.explains(change)

    breaks = []
    for change in find_changes(level, widest, longest, is_explained):
        factor, offset = 1.0, change.size
        if not adjusted.transform.is_linear:
            before = np.median(level[max(change.start - 8, 0) : max(change.start, 3)])
            old, new = adjusted.transform.inverse(np.array([before, before + change.size]))
            factor, offset = (float(new / old), 0.0) if old > 0 else (1.0, float(new))
        start = int(periods[change.start])
        if change.stop is None:
            breaks.append(Break("level_shift", start, len(judged), factor, offset, is_open=True))
        else:
            is_short = change.stop - change.start <= _LONGEST_OUTLIER
            stop = int(periods[change.stop - 1]) + 1
            breaks.append(Break("outlier" if is_short else "shock", start, stop, factor, offset))
    return breaks


def _is_gross(change: Change, adjusted: Adjusted) -> bool:
    """Whether a change is far beyond anything that weather or a season does."""
    if not adjusted.transform.is_linear:
        return bool(abs(change.size) >= np.log(GROSS_FACTOR))
    values = adjusted.level + adjusted.pattern
    return abs(change.size) >= 2 * GROSS_FACTOR * robust_scale(values - np.nanmedian(values))


def find_gross_events(adjusted: Adjusted, judged: Bools, is_event: Bools) -> list[Break]:
    """The values on events that are tenfold off even with the event's usual effect taken out."""
    if adjusted.transform.is_linear:
        return []
    periods, events = np.flatnonzero(judged), np.flatnonzero(is_event)
    around = np.interp(events, periods, median_filter(adjusted.level[periods], 3, mode="mirror"))
    departures = adjusted.level[events] - around
    is_gross = np.abs(departures) > np.log(2 * GROSS_FACTOR)
    return [
        Break("outlier", at, at + 1, float(np.exp(departure)))
        for at, departure in zip(events[is_gross].tolist(), departures[is_gross], strict=True)
    ]


def find_gross_values(values: Floats, judged: Bools) -> list[Break]:
    """The one value of an intermittent series that dwarfs all others, if there is one."""
    sizes = np.sort(values[judged & (values > 0)])
    if len(sizes) < 10 or sizes[-1] < 2 * GROSS_FACTOR * sizes[-2]:
        return []
    at = int(np.flatnonzero(judged & (values == sizes[-1]))[0])
    return [Break("outlier", at, at + 1, float(sizes[-1] / np.median(sizes)))]


@dataclass(frozen=True)
class _Recurrence:
    """Tells whether a change is part of a season that the decomposition could not take out."""

    adjusted: Adjusted
    periods: Ints
    freq: Frequency
    widest: int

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
            return not _is_gross(change, self.adjusted)
        others = [self._repeats(change, season, 0) for season in shorter if season > self.adjusted.season]
        return any(np.median(shares) >= _RECURRING_SHARE for shares in (years, *others) if shares)

    def _repeats(self, change: Change, season: float, leeway: int) -> list[float]:
        """The largest like step about the same time in each neighbouring cycle, as a share of this one."""
        start, last = self.periods[change.start], self.periods[(change.stop or len(self.periods)) - 1]
        width = int(min(last + 1 - start, self.widest // 4))
        before, sums, shares = max(2 * width, 3), self._sums, []
        for cycle in (-3, -2, -1, 1, 2, 3):
            at = start + round(cycle * season) + np.arange(-leeway, leeway + 1)
            at = at[(at - before >= self.periods[0]) & (at + width <= self.periods[-1] + 1)]
            if len(at) > leeway:
                steps = (sums[at + width] - sums[at]) / width - (sums[at] - sums[at - before]) / before
                shares.append(float((steps / change.size).max()))
        return shares
