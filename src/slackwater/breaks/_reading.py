"""Read a group's history."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from slackwater.breaks._adjusting import adjust
from slackwater.breaks._finding import find_gross_events, find_gross_values, find_level_breaks
from slackwater.breaks._history import Alternative, Break, History
from slackwater.breaks._persistence import judge_latest
from slackwater.breaks._zeros import improbable_zero_runs
from slackwater.calendar import Features, GroupSeries
from slackwater.core import Bools, Floats
from slackwater.group import Group
from slackwater.stats import robust_scale

_INTERMITTENT_SHARE = 0.25
"""With this share of zeros a series has no level to shift."""
_COMMON_SHARE = 0.3
"""Events that fill this share of the periods are too common to pass over."""
_LATEST_ALERT = 14
"""An alert that starts within this many periods of a break is taken to be about it."""


def read_history(group: Group, known: int | None = None, values: Floats | None = None) -> History:
    """Find the breaks in the first `known` periods (by default, up to the last value), from those alone.

    `values` stands in for the series' own, for a caller that has taken the driver's effect out.
    """
    series = group.series
    n = series.last + 1 if known is None else known
    window = group.settings.forecast.regression.holiday_window
    features = series.features(series.ts[:n], n, adjusted=values, holiday_window=window)
    values = (series.value if values is None else values)[:n]
    learnable = series.observed[:n] & ~features.is_closed & ~features.is_excluded
    if not learnable.any():
        return History((), 0, learnable, values)
    ordinary = (values - features.offset) / features.factor
    breaks: list[Break] = []
    alternative = None
    if group.settings.calendar.find_breaks:
        found, density = _find(series, features, np.where(learnable, values, np.nan), ordinary)
        breaks, alternative = _judged(group, found, density, n)
    usable, moved = _without(breaks, learnable, values, _thinning(group, values[learnable]))
    start = next((each.stop for each in breaks if each.kind == "before_launch"), int(usable.argmax()))
    if not usable.all():
        usual = _usual(series, np.where(usable, (moved - features.offset) / features.factor, np.nan))
        moved = np.where(usable, moved, usual * features.factor + features.offset)
    return History(tuple(breaks), start, usable, moved, alternative)


def _find(
    series: GroupSeries, features: Features, values: Floats, ordinary: Floats
) -> tuple[list[Break], float]:
    """The breaks in order, and the share of the other values that are not 0.

    `values` is NaN where it is not learnable. `ordinary` has the events' effect taken out.
    """
    kept = ~np.isnan(values)
    # An event's size varies from one time to the next, so its periods say little about the level.
    is_special = features.is_holiday | features.is_event
    is_special = features.is_unprecedented | (is_special & (is_special[kept].mean() < _COMMON_SHARE))
    breaks = [each for each in _zero_breaks(series, values) if not is_special[each.start : each.stop].all()]
    for each in breaks:
        kept[each.start : each.stop] = False
    density, judged = _density(values[kept]), kept & ~is_special
    if density <= 1 - _INTERMITTENT_SHARE:
        breaks += find_gross_values(values, judged)
    elif judged.any():
        adjusted = adjust(series, np.where(kept, ordinary, np.nan))
        breaks += [_as_zeros(each, values) for each in find_level_breaks(adjusted, judged, series.freq)]
        breaks += find_gross_events(adjusted, judged, is_special & ~features.is_unprecedented & (values > 0))
    return sorted(breaks, key=lambda each: each.start), density


def _density(values: Floats) -> float:
    return float(np.mean(values != 0)) if values.min() >= 0 else 1.0


def _zero_breaks(series: GroupSeries, values: Floats) -> list[Break]:
    periods = np.flatnonzero(~np.isnan(values))
    breaks = []
    for first, after in improbable_zero_runs(values[periods], periods, series.freq.per_year):
        start, stop = int(periods[first]), int(periods[after - 1]) + 1
        if first == 0:
            breaks.append(Break("before_launch", start, int(periods[after]), 0.0))
        elif after == len(periods):
            breaks.append(Break("discontinued", start, len(values), 0.0, is_open=True))
        else:
            breaks.append(Break("shock", start, stop, 0.0))
    return breaks


def _as_zeros(found: Break, values: Floats) -> Break:
    """A fall to nothing but zeros is an end of sales, whichever test found it."""
    is_zero = not np.nan_to_num(values[found.start : found.stop]).any()
    if found.kind == "level_shift" and (is_zero or not found.factor):
        return replace(found, kind="discontinued", factor=0.0, offset=0.0)
    return found


def _judged(
    group: Group, found: list[Break], density: float, known: int
) -> tuple[list[Break], Alternative | None]:
    """The breaks that the user has not overruled, with a verdict on the latest if it has not ended."""
    is_ignored = group.series.overlaps(group.settings.calendar.ignore_breaks)
    breaks = [
        each
        for each in found
        if not is_ignored[each.start]
        and not (each.kind in ("outlier", "shock") and _is_expected(group, each, known))
    ]
    latest = next((each for each in reversed(breaks) if each.is_open), None)
    if latest is None:
        return breaks, None
    earlier = [each for each in breaks if each is not latest]
    is_accepted = _is_expected(group, latest, known)
    verdict, alternative = judge_latest(latest, earlier, group.series.freq, density, is_accepted)
    return [verdict if each is latest else each for each in breaks], alternative


def _is_expected(group: Group, found: Break, known: int) -> bool:
    """Whether the user labelled an alert on the start of this break as expected."""
    ts = group.series.ts
    latest_start = ts[min(found.start + _LATEST_ALERT, found.stop - 1, known - 1)]
    return any(
        answer.label == "expected" and ts[found.start] <= answer.ended and answer.started <= latest_start
        for answer in group.answers
    )


def _thinning(group: Group, values: Floats) -> np.random.Generator | None:
    """A generator for binomial thinning, if the values are counts that vary at least as Poisson ones do.

    Such counts are relatively noisier at a lower level, which multiplying them would not show.
    """
    if values.min() < 0 or values.max() > 1e15 or (values % 1).any():
        return None
    # The square root of a Poisson count has a standard deviation of 1/2.
    lags = {1, *(round(season) for season in group.series.freq.seasons if season < len(values) / 3)}
    roots = np.sqrt(values)
    spread = min(robust_scale(roots[lag:] - roots[:-lag]) for lag in lags) / np.sqrt(2)
    return np.random.default_rng(group.seed) if spread > 0.4 else None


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


def _usual(series: GroupSeries, values: Floats) -> Floats:
    """For each period, a value like those around it that are not NaN."""
    kept, periods = np.flatnonzero(~np.isnan(values)), np.arange(len(values))
    if _density(values[kept]) <= 1 - _INTERMITTENT_SHARE:
        # An intermittent series has no usual value, so each hole mirrors the values before it.
        before = np.maximum(np.searchsorted(kept, periods, side="right") - 1, 0)
        return values[kept[(before + 1 - (periods - kept[before])) % len(kept)]]
    adjusted = adjust(series, values)
    level = median_filter(adjusted.level[kept], min(5, len(kept)), mode="mirror")
    return adjusted.transform.inverse(np.interp(periods, kept, level) + adjusted.pattern)
