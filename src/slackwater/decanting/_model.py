"""A fitted surface, read at every period of the calendar."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slackwater.core import Floats
from slackwater.decanting._clock import months
from slackwater.decanting._guide import Guide
from slackwater.decanting._local import Regression, Windows, make_regression
from slackwater.decanting._pools import Pools
from slackwater.decanting._record import Record
from slackwater.decanting._scales import DriverScale, combine
from slackwater.decanting._surface import (
    Between,
    Grid,
    Surface,
    egret_grid,
    fit_surface,
    guided_grid,
    interpolate,
    value_limits,
)
from slackwater.decanting._years import year_of
from slackwater.group import DriverEffect
from slackwater.settings import DecantSettings

WATER_YEAR = 10


@dataclass(frozen=True)
class Layout:
    """All that stays the same when a group's samples are resampled."""

    scale: DriverScale
    windows: Windows
    edges: tuple[float, float]
    limits: tuple[float, float]
    flux_factor: float
    grid: Grid
    x: Floats
    """Each period's driver on its scale. A period without one stands at the median."""
    time: Between
    level: Between
    """Each period's place on the grid."""


def surface_edges(record: Record, settings: DecantSettings) -> tuple[float, float]:
    """The ends of the samples; under egret, those of their first and last water years."""
    if not settings.edge_adjust:
        return -np.inf, np.inf
    if settings.preset == "auto":
        return float(record.t[0]), float(record.t[-1])
    first, last = year_of(months(record.timeline.clock[record.period[[0, -1]]]), WATER_YEAR)
    return float(first - 0.25), float(last + 0.75)


def make_layout(
    record: Record, scale: DriverScale, guide: Guide | None, windows: Windows, settings: DecantSettings
) -> Layout:
    timeline = record.timeline
    given = scale.apply(timeline.driver[timeline.driven])
    x = np.full(len(timeline.t), np.partition(given, len(given) // 2)[len(given) // 2])
    x[timeline.driven] = given
    grid = guided_grid(timeline.t, given, record, guide, windows) if guide else egret_grid(timeline.t, given)
    return Layout(
        scale,
        windows,
        surface_edges(record, settings),
        value_limits(record, settings.max_ratio),
        settings.flux_factor or (86.4 if settings.preset == "egret" else 1.0),
        grid,
        x,
        Between.locate(timeline.t, grid.t),
        Between.locate(x, grid.x),
    )


@dataclass(frozen=True)
class Model:
    record: Record
    guide: Guide | None
    layout: Layout

    @cached_property
    def regression(self) -> Regression:
        return make_regression(self.record, self.layout.scale, self.guide, self.layout.edges)

    @cached_property
    def surface(self) -> Surface:
        layout = self.layout
        return fit_surface(
            self.record, self.regression, self.guide, layout.windows, layout.grid, layout.limits
        )

    def read(self, layer: np.ndarray) -> Floats:
        """A layer of the surface at each period's own time and driver."""
        return interpolate(layer, self.layout.time, self.layout.level)

    @cached_property
    def offset(self) -> Floats:
        """What the surface does not hold, on the value's scale: season, rhythm and further covariates."""
        offset = self.guide.offset if self.guide else np.zeros(len(self.layout.x))
        if not self.record.covariate_names:
            return offset
        return offset + (self.read(self.surface.covariates) * self.record.covariates).sum(axis=1)

    @cached_property
    def y_hat(self) -> Floats:
        return self.read(self.surface.y_hat) + self.offset

    @cached_property
    def se(self) -> Floats:
        return self.read(self.surface.se)

    @cached_property
    def at_own_driver(self) -> Floats:
        return self.read(self.surface.mean)

    @cached_property
    def fitted(self) -> Floats:
        return self.with_offset(self.at_own_driver)

    def with_offset(self, level: Floats) -> Floats:
        return self.bound(combine(level, self.offset, self.record.scale))

    def bound(self, values: Floats) -> Floats:
        return np.clip(values, -self.layout.limits[1], self.layout.limits[1])

    def over_pool(self, pools: Pools) -> Floats:
        return pools.average(self.surface.mean, self.layout.time)

    def decanted(self, pools: Pools) -> Floats:
        return self.with_offset(self.over_pool(pools))

    def decanted_flux(self, pools: Pools) -> Floats:
        flux = pools.average(self.surface.mean, self.layout.time, flux=True)
        linear = self.record.scale == "linear"
        offset = self.offset * pools.flux.sum(axis=1)[pools.row] if linear else self.offset
        return combine(flux, offset, self.record.scale) * self.layout.flux_factor

    def flux(self, values: Floats) -> Floats:
        return values * self.record.timeline.driver * self.layout.flux_factor

    def effect(self, pools: Pools) -> DriverEffect:
        driven, usual = self.record.timeline.driven, self.over_pool(pools)
        if self.record.scale == "linear":
            return DriverEffect(np.ones(len(usual)), np.where(driven, self.at_own_driver - usual, 0.0))
        return DriverEffect(np.where(driven, self.at_own_driver / usual, 1.0), np.zeros(len(usual)))
