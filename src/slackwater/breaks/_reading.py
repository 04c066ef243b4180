"""Read a group's history."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from slackwater.breaks._adjusting import Adjusted, adjust
from slackwater.breaks._finding import (
    find_level_breaks,
    find_wrong_demand,
    find_wrong_values,
    is_brief_outage,
    is_settled,
)
from slackwater.breaks._history import Alternative, Break, Findings, History, Screen
from slackwater.breaks._persistence import judge_latest
from slackwater.breaks._zeros import improbable_zero_runs
from slackwater.calendar import DAY, Features, GroupSeries
from slackwater.core import Bools, Floats, digest
from slackwater.group import Group
from slackwater.stats import robust_scale

_INTERMITTENT_SHARE = 0.25
"""With this share of zeros a series has no level to shift."""
_COMMON_SHARE = 0.3
"""Events that fill this share of the periods are too common to pass over."""
_RECENT_DAYS = 21
_MOST_GROWTH = 0.03
"""The share by which a history may grow before it is searched again, however ordinary the new values."""
_LATEST_ALERT = 14
"""An alert that starts within this many periods of a break is taken to be about it."""


def read_history(
    group: Group, known: int | None = None, values: Floats | None = None, earlier: Findings | None = None
) -> History:
    """Find the breaks in the first `known` periods (by default, up to the last value), from those alone.

    `values` stands in for the series' own, for a caller that has taken the driver's effect out. The
    `earlier` findings spare the search if they are of this series, and any periods since are ordinary.
    """
    series = group.series
    n = series.last + 1 if known is None else known
    features, learnable = _calendar(group, n, values)
    is_adjusted, values = values is not None, (series.value if values is None else values)[:n]
    if not learnable.any():
        return History((), 0, learnable, values)
    breaks: list[Break] = []
    alternative = findings = None
    if group.settings.calendar.find_breaks:
        read = np.where(learnable, values, np.nan)
        # The driver's effect is fitted anew each night, so the values are compared as they came.
        given = (series.value, learnable, features.is_holiday, features.is_event, *series.covariates.values())

        def fingerprint(stop: int) -> str:
            return digest(str(is_adjusted), *(array[:stop].tobytes() for array in given))

        findings = earlier
        if not (
            findings
            and findings.fingerprint == fingerprint(findings.known)
            and _still_stand(findings, series, features, read)
        ):
            found, density, screen = _find(series, features, read)
            findings = Findings(n, fingerprint(n), tuple(found), density, screen)
        found = [replace(each, stop=n) if each.is_open else each for each in findings.breaks]
        breaks, alternative = _judged(group, found, findings.density, n)
    usable, moved = _without(
        breaks, learnable, values, _thinning(group, values[learnable]) if breaks else None
    )
    start = next((each.stop for each in breaks if each.kind == "before_launch"), int(usable.argmax()))
    if not usable.all():
        if any(each.kind != "outlier" for each in breaks):
            features = features.measured_on(np.where(usable, moved, np.nan))
        usual = _usual(series, np.where(usable, (moved - features.offset) / features.factor, np.nan))
        moved = np.where(usable, moved, usual * features.factor + features.offset)
    return History(tuple(breaks), start, usable, moved, alternative, findings)


def breaks_in(group: Group, known: int) -> list[Break]:
    """The breaks of `read_history`, for a caller that does not need the series without them."""
    features, learnable = _calendar(group, known, None)
    if not (group.settings.calendar.find_breaks and learnable.any()):
        return []
    found, density, _ = _find(group.series, features, np.where(learnable, group.series.value[:known], np.nan))
    return _judged(group, found, density, known)[0]


def _calendar(group: Group, n: int, adjusted: Floats | None) -> tuple[Features, Bools]:
    """The features of the first `n` periods, and those of them that may be learned from."""
    series, window = group.series, group.settings.forecast.regression.holiday_window
    features = series.features(series.ts[:n], n, adjusted=adjusted, holiday_window=window)
    return features, series.observed[:n] & ~features.is_closed & ~features.is_excluded


def _still_stand(findings: Findings, series: GroupSeries, features: Features, values: Floats) -> bool:
    """Whether the periods since the search are too few and too ordinary for another to find anything new."""
    known, screen = findings.known, findings.screen
    if len(values) <= known:
        return len(values) == known
    if (
        screen is None
        or len(values) - known > _MOST_GROWTH * known
        or not all(is_settled(each, series.freq, known) for each in findings.breaks)
        # Runs of zeros have a test of their own, and the calendar's effects are not taken out here.
        or not values[known:].all()
        or (features.is_holiday | features.is_event | features.is_near)[known:].any()
    ):
        return False
    is_event = _passed_over(features, values)
    values = _blanked(values, [each for each in findings.breaks if each.kind != "level_shift"])
    adjusted, judged = adjust(series, values), ~np.isnan(values) & ~is_event
    is_alike = (adjusted.transform, adjusted.season) == (screen.transform, screen.season)
    return is_alike and not screen.limits.suspects(adjusted.level[judged], int(judged[:known].sum()))


def _passed_over(features: Features, values: Floats) -> Bools:
    """An event's size varies from one time to the next, so its periods say little about the level."""
    is_event = features.is_holiday | features.is_event
    return features.is_unprecedented | (is_event & (is_event[~np.isnan(values)].mean() < _COMMON_SHARE))


def _find(
    series: GroupSeries, features: Features, values: Floats
) -> tuple[list[Break], float, Screen | None]:
    """The breaks in order, the share of the other values that are not 0, and the screen for later values.

    NaN marks what is not read.
    """
    is_event, screen = _passed_over(features, values), None
    breaks = [each for each in _zero_breaks(series, values) if not is_event[each.start : each.stop].all()]
    values = np.where(features.is_unprecedented, np.nan, _blanked(values, breaks))
    seen = values[~np.isnan(values)]
    if not len(seen):
        return breaks, 1.0, None
    if _density(seen) <= 1 - _INTERMITTENT_SHARE:
        breaks += find_wrong_demand(values, ~is_event)
        return sorted(breaks, key=lambda each: each.start), _density(seen), None
    adjusted = adjust(series, values)
    breaks += find_wrong_values(adjusted, is_event, _event_effect(adjusted, features, values), series.freq)
    if breaks:
        values = _blanked(values, breaks)
        adjusted = adjust(series, values)
    features = _measured_earlier(series, features, values, bool(breaks))
    adjusted = replace(adjusted, level=adjusted.level - _event_effect(adjusted, features, values))
    if (judged := ~np.isnan(values) & ~is_event).any():
        found, screen = find_level_breaks(adjusted, judged, series.freq)
        breaks += [_as_zeros(each, values) for each in found]
    return sorted(breaks, key=lambda each: each.start), _density(seen), screen


def _measured_earlier(series: GroupSeries, features: Features, values: Floats, has_changed: bool) -> Features:
    """The features with the events' sizes measured on `values`, and not on their latest weeks.

    Otherwise a shift that begins at Christmas would pass for a larger Christmas.
    """
    recent = int(_RECENT_DAYS * DAY / series.freq.seconds)
    is_special = features.is_holiday | features.is_event | features.is_near
    if recent and len(values) - series.first > series.freq.per_year + recent and is_special[-recent:].any():
        return features.measured_on(np.concatenate([values[:-recent], np.full(recent, np.nan)]))
    return features.measured_on(values) if has_changed else features


def _blanked(values: Floats, breaks: list[Break]) -> Floats:
    values = values.copy()
    for found in breaks:
        values[found.start : found.stop] = np.nan
    return values


def _event_effect(adjusted: Adjusted, features: Features, values: Floats) -> Floats:
    """On the working scale."""
    forward = adjusted.transform.forward
    return forward(values) - forward((values - features.offset) / features.factor)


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
    """The breaks that matter and are not overruled, with a verdict on the latest if it has not ended."""
    is_ignored = group.series.overlaps(group.settings.calendar.ignore_breaks)
    breaks = [
        each
        for each in found
        if not is_ignored[each.start]
        and not is_brief_outage(each, group.series.freq, known)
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
