"""The driver's effect fitted on the past alone, for the stages that must not look ahead."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater.calendar import GroupSeries
from slackwater.core import Skipped
from slackwater.decanting._data import training_data
from slackwater.decanting._notes import driver_counts
from slackwater.decanting._scales import driver_scales
from slackwater.decanting._timeline import Timeline, make_timeline
from slackwater.decanting.parametric._carry_over import fit_carried
from slackwater.decanting.parametric._terms import Curve
from slackwater.group import CarryOver, DriverEffect
from slackwater.settings import DecantSettings, Settings

_LARGEST_LOG_FACTOR = np.log(1000.0)
"""No effect is larger than a thousandfold, either way."""
_CHECKPOINTS = 20 * 3 ** np.arange(20)
"""The numbers of samples at which the published past effect is refitted. Closer ones would take most of the
stage's time."""
_FULL_CHECKPOINT = 100
"""From so many samples, a checkpoint is worth the time that events and the search for a carry-over take."""


@dataclass(frozen=True)
class PastCurve:
    """The driver's curve, from one stretch of the past."""

    curve: Curve
    carry_over: CarryOver
    additive: bool
    usual: float
    """The curve's height that gives the mean effect of the drivers seen in that stretch."""

    def effect(self, series: GroupSeries) -> DriverEffect:
        """The effect on each period of the calendar, from its own driver and earlier ones."""
        return self.effect_in(make_timeline(series), slice(None))

    def effect_in(self, timeline: Timeline, periods: slice) -> DriverEffect:
        t, carried = timeline.t[periods], self.carry_over.apply(timeline.driver[: periods.stop])[periods]
        height = self.curve.at(t, self.curve.scale.apply(carried)) - self.usual
        height[np.isnan(carried)] = 0.0
        if self.additive:
            return DriverEffect(np.ones(len(t)), height, self.carry_over)
        factor = np.exp(np.clip(height, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR))
        return DriverEffect(factor, np.zeros(len(t)), self.carry_over)


def effect_as_of(series: GroupSeries, period: int, settings: Settings) -> DriverEffect | None:
    """The effect on every period of the calendar, fitted on the values at indices up to `period` alone.

    Each period's effect follows from its own driver and earlier ones. None where those values show no effect,
    or are too few.
    """
    past = curve_as_of(series, period, settings.decant)
    return past.effect(series) if past else None


def curve_as_of(series: GroupSeries, period: int, settings: DecantSettings) -> PastCurve | None:
    """The driver's curve, decay and delay, fitted on the values at indices up to `period` alone."""
    return _fit_curve(series, make_timeline(series), period, settings) if series.covariates else None


def _fit_curve(
    series: GroupSeries,
    timeline: Timeline,
    period: int,
    settings: DecantSettings,
    start: CarryOver | None = None,
    is_quick: bool = False,
) -> PastCurve | None:
    """With a `start`, one search for the carry-over sets out from it. A quick fit has no search or events."""
    # The whole record's events may be those of an earlier night, and this fit is the same on any night.
    series = series.with_search(None) if period >= series.last else series
    try:
        data = training_data(series, timeline, period, settings, with_events=not is_quick)
        scales = driver_scales(data.driver, data.scale, settings)
        if start is None:
            fit = fit_carried(data, scales, settings)
        else:
            fit = fit_carried(data.carrying(start), scales, settings, searches=int(not is_quick))
    except Skipped:
        return None
    if not driver_counts(fit):
        return None
    curve, additive = fit.curve, data.scale == "linear"
    heights = np.interp(fit.terms.x, curve.knots, curve.heights)
    if not additive:
        heights = np.exp(np.clip(heights, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR))
    return PastCurve(
        curve, fit.data.carry_over, additive, float(heights.mean() if additive else np.log(heights.mean()))
    )


@dataclass(frozen=True)
class Checkpoint:
    """A refit on the periods from `start` to `through`, which serves until the next one."""

    start: pd.Timestamp
    through: pd.Timestamp
    past: PastCurve | None


def checkpoints(
    series: GroupSeries, timeline: Timeline, settings: DecantSettings, known: tuple[Checkpoint, ...]
) -> tuple[Checkpoint, ...]:
    """A refit each time the samples have tripled. Later data neither moves nor changes one."""
    start = series.ts[0]
    remembered = {point.through: point for point in known if point.start == start}
    points: list[Checkpoint] = []
    sampled = series.samples.period[timeline.has_driver[series.samples.period]]
    counts = _CHECKPOINTS[: np.searchsorted(_CHECKPOINTS, len(sampled), side="right")]
    carry_over = CarryOver()
    for period, place in zip(*np.unique(sampled[counts - 1], return_index=True), strict=True):
        through, is_quick = series.ts[period], bool(counts[place] < _FULL_CHECKPOINT)
        point = remembered.get(through) or Checkpoint(
            start, through, _fit_curve(series, timeline, int(period), settings, carry_over, is_quick)
        )
        carry_over = point.past.carry_over if point.past else carry_over
        points.append(point)
    return tuple(points)


def running_effect(
    series: GroupSeries, timeline: Timeline, points: tuple[Checkpoint, ...]
) -> tuple[DriverEffect, np.ndarray]:
    """Each period's effect by the last checkpoint before it, and the time of that checkpoint."""
    n = len(series.ts)
    effect = DriverEffect(np.ones(n), np.zeros(n))
    through = np.full(n, np.datetime64("NaT", "us"))
    times = np.array([point.through.to_datetime64() for point in points], dtype=through.dtype)
    starts = np.searchsorted(series.ts.values, times, side="right")
    for point, time, start, stop in zip(points, times, starts, [*starts[1:], n], strict=False):
        through[start:stop] = time
        if point.past:
            served = point.past.effect_in(timeline, slice(start, stop))
            effect.factor[start:stop], effect.offset[start:stop] = served.factor, served.offset
    return effect, through
