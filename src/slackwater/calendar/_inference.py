"""Infer a group's grid from its stamps. Every function takes them sorted and distinct."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from slackwater.calendar._grid import DAY, HOUR, MINUTE, WEEK, Grid, grid_for
from slackwater.core import Ints

_ROUND_STEPS = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720]) * MINUTE
_WEEKDAYS = ("THU", "FRI", "SAT", "SUN", "MON", "TUE", "WED")  # 1970 began on a Thursday.
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MOST = 0.9
"""The share of stamps that must lie on a grid: a few strays do not change a series' frequency."""
_DENSE = 0.6
"""The share of periods that must hold a stamp before a grid is believed on that ground alone."""


@dataclass(frozen=True)
class Spacing:
    grid: Grid
    sure: bool
    """Whether the stamps prove it. If not, the other groups' grid is a better guess."""
    regular: bool = True
    """False where the stamps follow no grid, and this one merely holds them."""


def is_subdaily(stamps: Ints) -> bool:
    """Whether the median step is clearly shorter than a day."""
    return len(stamps) > 1 and _median(np.diff(stamps)) < 20 * HOUR


def occupancy(grid: Grid, stamps: Ints) -> float:
    """The share of the periods from the first stamp to the last that hold one."""
    periods = grid.period(stamps)
    return (np.count_nonzero(np.diff(periods)) + 1) / int(periods[-1] - periods[0] + 1)


def keeps_apart(grid: Grid, stamps: Ints) -> bool:
    """Whether no two stamps fall in one period."""
    return bool(np.diff(grid.period(stamps)).all())


def infer_dates(stamps: Ints, approximate: bool = True) -> Spacing:
    """The grid, of days or longer, of local stamps.

    With `approximate`, samples taken about once a week, month, quarter or year get that grid.

    >>> infer_dates(np.array([4, 11, 18, 32, 39, 46]) * DAY).grid.alias
    'W-MON'
    """
    slack = _midnight_slack(stamps)
    days = np.unique((stamps + slack) // DAY) * DAY
    found = _infer_days(days, approximate)
    return replace(found, grid=replace(found.grid, slack=found.grid.slack + slack))


def infer_times(stamps: Ints, shift: int = 0) -> Spacing | None:
    """The grid, shorter than a day, of stamps on a clock that is `shift` behind the local one, if any."""
    steps = np.diff(stamps)
    usual = _median(steps)
    commonest, share = _mode(steps)
    nearest_round = int(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / usual)).argmin()])
    step = commonest if share >= 0.5 and commonest % MINUTE == 0 and commonest < DAY else nearest_round
    grid = _nearest_grid(stamps, step, shift)
    near = np.abs(stamps - grid.label(grid.period(stamps))) <= step / 3
    if near.mean() >= _MOST and (np.abs(steps - step) <= step / 3).mean() >= 0.5:
        return Spacing(grid, sure=_is_proof(grid, stamps))
    common = int(np.gcd.reduce(steps))
    if common % MINUTE == 0 and (common % HOUR == 0 or (steps == common).mean() >= 0.2):
        return Spacing(_nearest_grid(stamps, common, shift), sure=False)
    for size in _ROUND_STEPS[(2 * usual >= _ROUND_STEPS) & (usual <= 5 * _ROUND_STEPS)][::-1]:
        for grid in (_nearest_grid(stamps, int(size), shift), binned(_tick_grid(int(size)), shift)):
            if keeps_apart(grid, stamps) and occupancy(grid, stamps) >= 0.25:
                return Spacing(grid, sure=False, regular=False)
    # A sensor whose phase drifts puts a few readings into the period of another. Events at random times do
    # that far more often: at their median step, they take up 0.72 periods each.
    grid = _nearest_grid(stamps, nearest_round, shift)
    n_periods = np.count_nonzero(np.diff(grid.period(stamps))) + 1
    if len(stamps) >= 100 and n_periods >= _MOST * len(stamps) and occupancy(grid, stamps) >= 0.2:
        return Spacing(grid, sure=False, regular=False)
    return None


def binned(grid: Grid, shift: int) -> Grid:
    """The grid with its periods opening on round local times."""
    return replace(grid, origin=-shift % grid.size) if grid.is_subdaily else grid


def _infer_days(days: Ints, approximate: bool) -> Spacing:
    if len(days) < 2:
        return Spacing(grid_for("D"), sure=False)
    for grid in _exact_grids(days):
        if (grid.label(grid.period(days)) == days).mean() >= _MOST:
            telling = len(days) >= 6 and grid.unit == "month" and grid.size in (1, 3, 12)
            return Spacing(grid, sure=telling or _is_proof(grid, days))
    daily, business = grid_for("D"), grid_for("B")
    if (business.label(business.period(days)) != days).any():
        if occupancy(daily, days) >= _DENSE:
            return Spacing(daily, sure=_is_proof(daily, days))
    elif occupancy(business, days) >= _DENSE:
        over_two_weekends = len(days) >= 8 and days[-1] - days[0] >= 10 * DAY
        return Spacing(business if over_two_weekends else daily, sure=over_two_weekends)
    for grid in _loose_grids(days) if approximate and len(days) >= 4 else ():
        if keeps_apart(grid, days) and occupancy(grid, days) >= _DENSE:
            return Spacing(grid, sure=len(days) >= 12, regular=False)
    if not (np.diff(days) % WEEK).any():
        return Spacing(_day_grid(days, WEEK), sure=len(days) >= 6)
    return Spacing(daily, sure=False, regular=False)


def _exact_grids(days: Ints) -> Iterator[Grid]:
    """The grids on whose labels the days might lie, given their median step."""
    steps = np.diff(days)
    usual = _median(steps)
    if usual >= 26 * DAY:
        for alias in ("MS", "ME", "BMS", "BME"):
            yield _month_grid(days, grid_for(alias))
    if 13 * DAY <= usual <= 18 * DAY:
        yield from (grid_for("SMS"), grid_for("SME"))
    step, share = _mode(steps)
    # Months and years often repeat a length in days, and are not grids of days for that.
    if (
        step > DAY
        and share >= 0.5
        and (step % WEEK == 0 or step < 28 * DAY or (share > 0.9 and step < 365 * DAY))
    ):
        yield _day_grid(days, step)


def _loose_grids(days: Ints) -> Iterator[Grid]:
    """Coarsest first. Each comes as if stamps were meant for its labels, and then as plain bins."""
    monthly = grid_for("MS")
    months = monthly.period(days)
    since, until = days - monthly.opening(months), monthly.opening(months + 1) - days
    if (until <= WEEK).all():
        yield _month_grid(days, grid_for("ME"))
    elif (np.minimum(since, until) <= WEEK).all():
        yield replace(_month_grid(days + WEEK, monthly), slack=WEEK)
    yield from (grid_for("YS"), grid_for("QS"), _month_grid(days, monthly), monthly)
    yield from (_day_grid(days, 2 * WEEK), grid_for("SMS"), _day_grid(days, WEEK), grid_for("W"))


def _month_grid(days: Ints, monthly: Grid) -> Grid:
    """The grid of whole months, labelled like `monthly`, that the days step by."""
    months = monthly.period(days)
    steps = np.diff(months)
    size = max(_mode(steps)[0], 1)
    if (steps % size == 0).mean() < _MOST:
        size = max(int(np.gcd.reduce(steps)), 1)
    month = _mode(months % size)[0]
    prefix, side = "B" * monthly.on_weekday, "E" if monthly.at_end else "S"
    if size % 12 == 0:
        alias = f"{size // 12}{prefix}Y{side}-{_MONTHS[month % 12]}"
    elif size % 3 == 0:
        alias = f"{size // 3}{prefix}Q{side}-{_MONTHS[month % 3 + 9 * monthly.at_end]}"
    else:
        alias = f"{size}{monthly.alias}"
    return replace(grid_for(alias), origin=(month + monthly.at_end) % size)


def _day_grid(days: Ints, size: int) -> Grid:
    origin = _mode(days % size)[0]
    alias = f"{size // DAY}D" if size % WEEK else f"{size // WEEK}W-{_WEEKDAYS[origin // DAY % 7]}"
    return replace(grid_for(alias), origin=origin, slack=size // DAY // 2 * DAY)


def _tick_grid(size: int) -> Grid:
    return grid_for(f"{size // MINUTE}min" if size % HOUR else f"{size // HOUR}h")


def _nearest_grid(stamps: Ints, size: int, shift: int) -> Grid:
    """Periods centred on the moments that the stamps aim at: round local times, unless clearly not."""
    phases = (stamps + shift) % size
    phase, share = _mode(phases)
    if share < 0.5:
        turns = np.angle(np.exp(2j * np.pi * phases / size).mean()) / (2 * np.pi)
        phase = 0 if abs(turns) < 0.2 else round(turns * 4) * size // 4
    elif min(phase, size - phase) <= size / 20:
        phase = 0
    return replace(_tick_grid(size), origin=(phase - shift) % size, slack=size // 2)


def _midnight_slack(stamps: Ints) -> int:
    """Half a day where stamps scatter around midnight, so that 23:59 counts with the 00:01 that it meant."""
    time = stamps % DAY
    before, after = time >= DAY - 3 * HOUR, time <= 3 * HOUR
    return DAY // 2 if before.any() and after.any() and (before | after).all() else 0


def _is_proof(grid: Grid, stamps: Ints) -> bool:
    """Whether enough stamps lie in consecutive periods to rule out a finer grid with gaps."""
    in_a_row = np.diff(grid.period(stamps)) == 1
    return bool((len(stamps) >= 4 and in_a_row.all()) or (len(stamps) >= 6 and in_a_row.mean() >= 0.5))


def _median(steps: Ints) -> int:
    """The lower median, which is always one of the steps."""
    middle = (len(steps) - 1) // 2
    return int(np.partition(steps, middle)[middle])


def _mode(values: Ints) -> tuple[int, float]:
    """The commonest value, and its share."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), counts.max() / len(values)
