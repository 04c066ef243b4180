"""The driver's effect as it could have been known at the time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater.calendar import GroupSeries
from slackwater.core import Floats, Ints, Skipped
from slackwater.decanting._data import Timeline, make_timeline, training_data
from slackwater.decanting._scales import driver_scales
from slackwater.decanting.parametric._fit import Curve, fit_parametric
from slackwater.decanting.parametric._significance import SIGNIFICANCE
from slackwater.group import DriverEffect
from slackwater.settings import DecantSettings, Settings

_LARGEST_LOG_FACTOR = np.log(1000.0)
_FIRST_CHECKPOINT = 20
_GROWTH = 1.5


@dataclass(frozen=True)
class PastCurve:
    """The driver's curve, from one stretch of the past."""

    curve: Curve
    additive: bool
    usual: float
    """The curve's height that gives the mean effect of the drivers seen in that stretch."""

    def effect(self, series: GroupSeries) -> DriverEffect:
        """The effect on each period of the calendar, from its own driver and earlier ones."""
        timeline = make_timeline(series)
        return self.effect_at(timeline.t, timeline.driver)

    def effect_at(self, t: Floats, driver: Floats) -> DriverEffect:
        height = self.curve.at(t, self.curve.scale.apply(driver)) - self.usual
        height[np.isnan(driver)] = 0.0
        if self.additive:
            return DriverEffect(np.ones(len(t)), height)
        factor = np.exp(np.clip(height, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR))
        return DriverEffect(factor, np.zeros(len(t)))


def effect_as_of(series: GroupSeries, period: int, settings: Settings) -> DriverEffect | None:
    """The effect on every period of the calendar, fitted on the values at indices up to `period` alone.

    Each period's effect follows from its own driver. None where those values show no effect, or are too few.
    """
    past = curve_as_of(series, period, settings.decant)
    return past.effect(series) if past else None


def curve_as_of(series: GroupSeries, period: int, settings: DecantSettings) -> PastCurve | None:
    """The driver's curve, decay and delay, fitted on the values at indices up to `period` alone."""
    return _fit_curve(series, make_timeline(series), period, settings) if series.covariates else None


def _fit_curve(
    series: GroupSeries, timeline: Timeline, period: int, settings: DecantSettings
) -> PastCurve | None:
    try:
        data = training_data(series, timeline, period, settings)
        parametric = fit_parametric(data, driver_scales(data.driver, data.scale, settings))
    except Skipped:
        return None
    if parametric.p_value > SIGNIFICANCE:
        return None
    curve, additive = parametric.curve, data.scale == "linear"
    heights = np.interp(curve.scale.apply(data.driver), curve.knots, curve.heights)
    if not additive:
        heights = np.exp(np.clip(heights, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR))
    return PastCurve(curve, additive, float(heights.mean() if additive else np.log(heights.mean())))


@dataclass(frozen=True)
class Checkpoint:
    """A refit on the periods from `start` to `through`, which serves until the next one."""

    start: pd.Timestamp
    through: pd.Timestamp
    past: PastCurve | None


def checkpoints(
    series: GroupSeries, timeline: Timeline, settings: DecantSettings, known: tuple[Checkpoint, ...]
) -> tuple[Checkpoint, ...]:
    """A refit each time the samples have grown by half. Later data neither moves nor changes one."""
    start = series.ts[0]
    remembered = {point.through: point for point in known if point.start == start}
    points = []
    for period in _checkpoint_periods(series.samples.period[timeline.driven[series.samples.period]]):
        through = series.ts[period]
        points.append(
            remembered.get(through)
            or Checkpoint(start, through, _fit_curve(series, timeline, period, settings))
        )
    return tuple(points)


def _checkpoint_periods(sampled: Ints) -> list[int]:
    periods, count = set(), _FIRST_CHECKPOINT
    while count <= len(sampled):
        periods.add(int(sampled[count - 1]))
        count = int(count * _GROWTH)
    return sorted(periods)


def running_effect(
    series: GroupSeries, timeline: Timeline, points: tuple[Checkpoint, ...]
) -> tuple[DriverEffect, np.ndarray]:
    """Each period's effect by the last checkpoint before it, and the time of that checkpoint."""
    n = len(series.ts)
    effect = DriverEffect(np.ones(n), np.zeros(n))
    through = np.full(n, np.datetime64("NaT", "us"))
    times = np.array([point.through.to_datetime64() for point in points], dtype=through.dtype)
    starts = np.searchsorted(series.ts.to_numpy(), times, side="right")
    for point, time, start, stop in zip(points, times, starts, [*starts[1:], n], strict=False):
        through[start:stop] = time
        if point.past:
            served = point.past.effect_at(timeline.t[start:stop], timeline.driver[start:stop])
            effect.factor[start:stop], effect.offset[start:stop] = served.factor, served.offset
    return effect, through
