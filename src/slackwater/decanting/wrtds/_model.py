"""A fitted surface, read at every period of the calendar."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slackwater.core import Bools, Floats
from slackwater.decanting._clock import months
from slackwater.decanting._data import TrainingData
from slackwater.decanting._scales import DriverScale, combine
from slackwater.decanting._years import year_of
from slackwater.decanting.parametric._fit import ParametricFit
from slackwater.decanting.wrtds._local import Regression, Windows, make_regression
from slackwater.decanting.wrtds._pools import Pools
from slackwater.decanting.wrtds._surface import (
    Grid,
    GridPosition,
    Surface,
    auto_grid,
    egret_grid,
    fit_surface,
    interpolate,
    value_limits,
)
from slackwater.group import DriverEffect
from slackwater.settings import DecantSettings

WATER_YEAR = 10
"""The month in which a water year starts."""


@dataclass(frozen=True)
class SurfacePlan:
    """All that stays the same when a group's samples are resampled."""

    scale: DriverScale
    windows: Windows
    edges: tuple[float, float]
    limits: tuple[float, float]
    flux_factor: float
    grid: Grid
    x: Floats
    """Each period's carried driver on its scale. A period without one stands at the median."""
    time: GridPosition
    level: GridPosition
    """Each period's place on the grid."""


def surface_edges(data: TrainingData, settings: DecantSettings) -> tuple[float, float]:
    """The ends of the samples; under egret, those of their first and last water years."""
    if not settings.edge_adjust:
        return -np.inf, np.inf
    if settings.preset == "auto":
        return float(data.t[0]), float(data.t[-1])
    first, last = year_of(months(data.timeline.clock[data.period[[0, -1]]]), WATER_YEAR)
    return float(first - 0.25), float(last + 0.75)


def make_plan(
    data: TrainingData,
    scale: DriverScale,
    parametric: ParametricFit | None,
    windows: Windows,
    settings: DecantSettings,
) -> SurfacePlan:
    timeline = data.timeline
    is_carried = ~np.isnan(data.carried)
    given = scale.apply(data.carried[is_carried])
    x = np.full(len(timeline.t), np.partition(given, len(given) // 2)[len(given) // 2])
    x[is_carried] = given
    grid = (
        auto_grid(timeline.t, given, data, parametric, windows)
        if parametric
        else egret_grid(timeline.t, given)
    )
    return SurfacePlan(
        scale,
        windows,
        surface_edges(data, settings),
        value_limits(data, settings.max_ratio),
        settings.flux_factor or (86.4 if settings.preset == "egret" else 1.0),
        grid,
        x,
        GridPosition.locate(timeline.t, grid.t),
        GridPosition.locate(x, grid.x),
    )


@dataclass(frozen=True)
class Model:
    """The surface of a group, fitted when it is first read. `parametric` is None under the preset egret."""

    data: TrainingData
    parametric: ParametricFit | None
    plan: SurfacePlan

    @cached_property
    def regression(self) -> Regression:
        return make_regression(self.data, self.plan.scale, self.parametric, self.plan.edges)

    @cached_property
    def surface(self) -> Surface:
        plan = self.plan
        return fit_surface(self.data, self.regression, self.parametric, plan.windows, plan.grid, plan.limits)

    def read(self, layer: np.ndarray) -> Floats:
        """A layer of the surface at each period's own time and driver."""
        return interpolate(layer, self.plan.time, self.plan.level)

    @cached_property
    def offset(self) -> Floats:
        """What the surface does not hold, on the value's scale: season, rhythm, events, covariates."""
        offset = self.parametric.offset if self.parametric else np.zeros(len(self.plan.x))
        if not self.data.covariate_names:
            return offset
        return offset + (self.read(self.surface.covariates) * self.data.covariates).sum(axis=1)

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
        return self.if_open(self.bound(combine(level, self.offset, self.data.scale)))

    def if_open(self, values: Floats) -> Floats:
        """With 0 in the closed periods, unless the value is a level such as a price."""
        return np.where(self.data.is_closed, 0.0, values) if self.data.is_zero_when_closed else values

    @cached_property
    def is_bounded(self) -> Bools:
        """The periods with a driver whose estimate `decant.max_ratio` held back."""
        is_held = (self.read(self.surface.bounded) > 0) | (np.abs(self.fitted) == self.plan.limits[1])
        return is_held & self.data.timeline.has_driver

    def bound(self, values: Floats) -> Floats:
        return np.clip(values, -self.plan.limits[1], self.plan.limits[1])

    def over_pool(self, pools: Pools) -> Floats:
        if pools not in self._over_pools:
            self._over_pools[pools] = pools.average(self.surface.mean, self.plan.time)
        return self._over_pools[pools]

    @cached_property
    def _over_pools(self) -> dict[Pools, Floats]:
        return {}

    def decanted(self, pools: Pools) -> Floats:
        return self.with_offset(self.over_pool(pools))

    def decanted_flux(self, pools: Pools) -> Floats:
        flux = pools.average(self.surface.mean, self.plan.time, flux=True)
        linear = self.data.scale == "linear"
        offset = self.offset * pools.flux.sum(axis=1)[pools.row] if linear else self.offset
        return self.if_open(combine(flux, offset, self.data.scale)) * self.plan.flux_factor

    def flux(self, values: Floats) -> Floats:
        return values * self.data.timeline.driver * self.plan.flux_factor

    def effect(self, pools: Pools) -> DriverEffect:
        usual = self.over_pool(pools)
        acts = ~(np.isnan(self.data.carried) | self.data.is_closed | np.isnan(usual))
        if self.data.scale == "linear":
            return DriverEffect(np.ones(len(usual)), np.where(acts, self.at_own_driver - usual, 0.0))
        return DriverEffect(np.where(acts, self.at_own_driver / usual, 1.0), np.zeros(len(usual)))
