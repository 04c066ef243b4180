"""Give every group of a source its grid: the one that was asked for, its own, or that of the others."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from slackwater.calendar._frequency import Frequency
from slackwater.calendar._grid import DAY, NO_STAMP, Grid, grid_for
from slackwater.calendar._inference import Spacing, binned, infer_dates, infer_times, is_subdaily, keeps_apart
from slackwater.calendar._settings import CalendarSettings
from slackwater.calendar._zones import Clock
from slackwater.core import Ints


@dataclass(frozen=True)
class Placement:
    """Where one group's rows go."""

    grid: Grid
    stamps: Ints
    """For each row, on the grid's clock: UTC for periods shorter than a day, and otherwise local."""
    regular: bool
    is_binned: bool
    """Whether finer or scattered rows are put into these periods, which they then do not label."""

    @cached_property
    def order(self) -> Ints | slice:
        """The rows in order of time, without those whose time the clocks skipped."""
        if self.stamps[0] != NO_STAMP and (self.stamps[1:] >= self.stamps[:-1]).all():
            return slice(None)
        return np.argsort(self.stamps, kind="stable")[np.count_nonzero(self.stamps == NO_STAMP) :]

    @cached_property
    def periods(self) -> Ints:
        """Of the rows in that order."""
        return self.grid.period(self.stamps[self.order])


def choose_spacings(
    clocks: Sequence[Clock], n_groups: Sequence[int], settings: CalendarSettings, keep_dates: bool
) -> list[Spacing]:
    """The spacing of each of a source's distinct clocks, which so many groups share.

    With `keep_dates`, irregular samples stay on their own days however far apart they are.
    """
    # Where absence means zero, scattered dates are the days with sales, and not a sampling plan.
    approximate = not keep_dates and settings.fill != "zero"
    spacings = [_infer(clock, approximate) for clock in clocks]
    unsure = [at for at, own in enumerate(spacings) if not own.sure]
    if unsure and len(spacings) > 1:
        others = _proven_grids(spacings, n_groups) or _common_grid(clocks, approximate)
        for at in unsure:
            own, clock = spacings[at], clocks[at]
            spacings[at] = next((other for other in others if _fits_grid_of(other, own, clock)), own)
    return spacings


def distinct(stamps: Ints) -> Ints:
    """Sorted, each once, and without `NO_STAMP`."""
    if not (stamps[1:] > stamps[:-1]).all():
        stamps = np.sort(stamps)
        stamps = stamps[np.r_[True, stamps[1:] != stamps[:-1]]]
    return stamps[1:] if len(stamps) and stamps[0] == NO_STAMP else stamps


def _infer(clock: Clock, approximate: bool) -> Spacing:
    """Times within the day that follow no grid get days, or hours if they span less than two weeks."""
    moments = distinct(clock.utc)
    if not is_subdaily(moments):
        return infer_dates(distinct(clock.local), approximate)
    alias = "D" if moments[-1] - moments[0] >= 14 * DAY else "h"
    return infer_times(moments, clock.shift) or Spacing(binned(grid_for(alias), clock.shift), False, False)


def _proven_grids(spacings: Sequence[Spacing], n_groups: Sequence[int]) -> list[Spacing]:
    """The grids that some groups prove, commonest first."""
    proven: Counter[Spacing] = Counter()
    for spacing, n in zip(spacings, n_groups, strict=True):
        proven[spacing] += n * spacing.sure
    return sorted(+proven, key=lambda spacing: (-proven[spacing], repr(spacing)))[:8]


def _common_grid(clocks: Sequence[Clock], approximate: bool) -> list[Spacing]:
    """The grid of all groups' times together, if they prove one."""
    pairs, n_waiting = [np.empty((2, 0), np.int64)], 0
    for clock in clocks:
        pairs.append(np.array([clock.local, clock.utc]))
        n_waiting += len(clock.local)
        # Only the distinct times count, and a large source has far fewer of them than rows.
        if n_waiting > max(pairs[0].shape[1], 1_000_000):
            pairs, n_waiting = [pd.DataFrame(np.hstack(pairs).T).drop_duplicates().to_numpy().T], 0
    local, utc = np.hstack(pairs)
    together = _infer(Clock(local, utc, clocks[0].zone), approximate)
    return [together] if together.sure else []


def _fits_grid_of(other: Spacing, own: Spacing, clock: Clock) -> bool:
    """Whether a group whose times prove no grid has each of them on a period of its own in `other`."""
    grid = other.grid
    stamps = distinct(clock.utc if grid.is_subdaily else clock.local)
    if not len(stamps) or not keeps_apart(grid, stamps):
        return False
    labels = grid.label(grid.period(stamps))
    if grid.is_subdaily:
        only_dates = len(stamps) >= 4 and not own.grid.is_subdaily and not (np.diff(stamps) % DAY).any()
        return not only_dates and bool((np.abs(stamps - labels) <= grid.size / 3).all())
    return not other.regular or grid.alias == "D" or bool((stamps // DAY == labels // DAY).all())


def place_rows(clock: Clock, native: Spacing, settings: CalendarSettings) -> Placement:
    """The grid of `calendar.freq`, or else the inferred one, `native`, with the stamps that go on it."""
    own = clock.utc if native.grid.is_subdaily else clock.local
    # Scattered samples that got a plain grid of weeks or months lie anywhere within their periods.
    in_bins = (
        not native.regular
        and native.grid == grid_for(native.grid.alias)
        and _seconds(native.grid) > 2 * 86_400
    )
    if not settings.freq:
        return Placement(native.grid, own, native.regular, in_bins)
    asked = binned(grid_for(settings.freq), clock.shift)
    is_periodic = native.regular and keeps_apart(native.grid, distinct(own))
    # A bare "W" says weekly, and leaves the weekday to the data.
    same = asked.alias == native.grid.alias or (settings.freq == "W" and native.grid.alias.startswith("W-"))
    if same and (is_periodic or settings.aggregate == "none"):
        return Placement(native.grid, own, True, in_bins)
    stamps = clock.utc if asked.is_subdaily else clock.local
    if is_periodic and native.sure and native.grid.unit == "tick" and native.grid.size <= DAY:
        # A reading at 23:59:58 belongs to the day that its own period opens.
        moved = native.grid.label(native.grid.period(own)) - own
        if native.grid.is_subdaily or not asked.is_subdaily:
            stamps = np.where(own == NO_STAMP, stamps, stamps + moved)
    elif asked.is_subdaily and settings.aggregate == "none":
        nearest = replace(asked, slack=asked.size // 2)
        asked = nearest if keeps_apart(nearest, distinct(stamps)) else asked
    return Placement(asked, stamps, True, not native.regular or _seconds(native.grid) < _seconds(asked))


def _seconds(grid: Grid) -> float:
    return Frequency(grid.alias).seconds
