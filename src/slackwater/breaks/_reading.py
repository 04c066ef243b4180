"""Read a group's history."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from slackwater.breaks._adjusting import Adjusted, adjust
from slackwater.breaks._finding import find_gross_values, find_level_breaks
from slackwater.breaks._history import Break, History
from slackwater.breaks._persistence import judge_latest
from slackwater.breaks._zeros import improbable_zero_runs
from slackwater.calendar import GroupSeries
from slackwater.core import Bools, Floats
from slackwater.group import Group
from slackwater.stats import robust_scale

_INTERMITTENT_SHARE = 0.25


def read_history(group: Group, known: int | None = None, values: Floats | None = None) -> History:
    """Find the breaks in the first `known` periods (by default, up to the last value), from those alone.

    `values` stands in for the series' own, for a caller that has taken the driver's effect out.
    """
    series = group.series
    n = series.last + 1 if known is None else known
    values = (series.value if values is None else values)[:n]
    learnable = series.observed[:n].copy()
    if not learnable.any():
        return History((), 0, learnable, values)
    is_open_to_doubt = np.full(n, True)
    outages = _zero_breaks(series, values, learnable, is_open_to_doubt)
    for outage in outages:
        learnable[outage.start : outage.stop] = False
    seen = values[learnable]
    density = float(np.mean(seen != 0)) if seen.min() >= 0 else 1.0
    judged = learnable & is_open_to_doubt
    adjusted = None
    if density > 1 - _INTERMITTENT_SHARE:
        adjusted = adjust(series, np.where(learnable, values, np.nan))
        found = find_level_breaks(adjusted, judged, series.freq)
    else:
        found = find_gross_values(values, judged)
    breaks = sorted((*outages, *(_as_zeros(each, values) for each in found)), key=lambda each: each.start)
    alternative = None
    if latest := next((each for each in reversed(breaks) if each.is_open), None):
        earlier = [each for each in breaks if each is not latest]
        is_accepted = _is_accepted(group, latest, n)
        verdict, alternative = judge_latest(latest, earlier, series.freq, density, is_accepted)
        breaks = [verdict if each is latest else each for each in breaks]
    usable, moved = _without(breaks, learnable, values, _thinning(group, seen, adjusted))
    start = breaks[0].stop if breaks and breaks[0].kind == "before_launch" else int(usable.argmax())
    if not usable[start:].all():
        if adjusted is not None and breaks:
            adjusted = adjust(series, np.where(usable, moved, np.nan))
        moved = np.where(usable, moved, _usual(moved, usable, adjusted))
    return History(tuple(breaks), start, usable, moved, alternative)


def _zero_breaks(series: GroupSeries, values: Floats, learnable: Bools, doubted: Bools) -> list[Break]:
    periods = np.flatnonzero(learnable)
    breaks = []
    for first, after in improbable_zero_runs(values[periods], periods, series.freq.per_year):
        start, stop = int(periods[first]), int(periods[after - 1]) + 1
        if not doubted[start:stop].all():
            continue
        if first == 0:
            breaks.append(Break("before_launch", start, int(periods[after]), 0.0))
        elif after == len(periods):
            breaks.append(Break("discontinued", start, stop, 0.0, is_open=True))
        else:
            breaks.append(Break("shock", start, stop, 0.0))
    return breaks


def _as_zeros(found: Break, values: Floats) -> Break:
    """A fall to nothing but zeros is an end of sales, whichever test found it."""
    is_zero = not np.nan_to_num(values[found.start : found.stop]).any()
    if found.kind == "level_shift" and (is_zero or not found.factor):
        return replace(found, kind="discontinued", factor=0.0, offset=0.0)
    return found


def _is_accepted(group: Group, found: Break, known: int) -> bool:
    """Whether the user labelled an alert on this break as expected."""
    ts = group.series.ts
    return any(
        answer.label == "expected" and ts[found.start] <= answer.ended and answer.started <= ts[known - 1]
        for answer in group.answers
    )


def _thinning(group: Group, seen: Floats, adjusted: Adjusted | None) -> np.random.Generator | None:
    """A generator for binomial thinning, if the values are counts that vary at least as Poisson ones do.

    Such counts are relatively noisier at a lower level, which multiplying them would not show.
    """
    if adjusted is None or adjusted.transform.is_linear or (seen % 1).any() or seen.max() > 1e15:
        return None
    variance = robust_scale(np.diff(adjusted.level)) ** 2 / 2
    return np.random.default_rng(group.seed) if variance * np.median(seen) > 0.6 else None


def _without(
    breaks: list[Break], learnable: Bools, values: Floats, thinning: np.random.Generator | None
) -> tuple[Bools, Floats]:
    """The periods that no break sets aside, and the values moved past every level shift."""
    usable, moved = learnable.copy(), values.copy()
    for found in breaks:
        before = np.flatnonzero(learnable[: found.start])
        if found.kind != "level_shift":
            usable[found.start : found.stop] = False
        elif thinning is not None and found.factor < 1:
            moved[before] = thinning.binomial(moved[before].round().astype(np.int64), found.factor)
        else:
            moved[before] = moved[before] * found.factor + found.offset
    return usable, moved


def _usual(values: Floats, usable: Bools, adjusted: Adjusted | None) -> Floats:
    """For each period, a value like those around it."""
    kept, periods = np.flatnonzero(usable), np.arange(len(values))
    if adjusted is None:
        # An intermittent series has no usual value, so each hole mirrors the values before it.
        before = np.maximum(np.searchsorted(kept, periods, side="right") - 1, 0)
        return values[kept[(before + 1 - (periods - kept[before])) % len(kept)]]
    level = median_filter(adjusted.level[kept], min(5, len(kept)), mode="mirror")
    return adjusted.transform.inverse(np.interp(periods, kept, level) + adjusted.pattern)
