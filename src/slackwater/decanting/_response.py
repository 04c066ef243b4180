"""The fitted surface as the forecast reads it: at drivers that lie in the future, or that a scenario sets."""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.calendar import GroupSeries
from slackwater.core import Floats
from slackwater.decanting._clock import decimal_years
from slackwater.decanting._scales import DriverScale, combine
from slackwater.decanting.parametric._terms import Curve
from slackwater.decanting.wrtds._model import Model
from slackwater.decanting.wrtds._pools import Pools
from slackwater.decanting.wrtds._surface import Grid, GridPosition, interpolate
from slackwater.group import CarryOver, DriverEffect


@dataclass(frozen=True)
class SurfaceResponse:
    """A `DriverResponse`. Beyond the surface's drivers it follows `curve`, or is level if there is none."""

    carry_over: CarryOver
    value_scale: str
    driver_scale: DriverScale
    grid: Grid
    mean: Floats
    """The expected value at each node of the grid."""
    curve: Curve | None
    times: Floats
    usual: Floats
    """The expected value over the driver's pool, at `times`."""
    is_seasonal: bool
    """Whether the pool follows the time of year. A later time is then read whole years earlier."""

    def ahead(self, series: GroupSeries, drivers: Floats) -> DriverEffect:
        past = next(iter(series.covariates.values()))[: series.last + 1]
        x = self.driver_scale.apply(self.carry_over.ahead(past, drivers)).ravel()
        t = decimal_years(series.freq.after(series.ts[series.last], drivers.shape[1]), series.freq)
        if self.is_seasonal:
            t = t - np.ceil(np.maximum(t - self.times[-1], 0.0))
        t = np.tile(np.minimum(t, self.times[-1]), len(drivers))
        mean = interpolate(
            self.mean, GridPosition.locate(t, self.grid.t), GridPosition.locate(x, self.grid.x)
        )
        if self.curve:
            edge = np.clip(x, self.grid.x[0], self.grid.x[-1])
            mean = combine(mean, self.curve.at(t, x) - self.curve.at(t, edge), self.value_scale)
        usual = np.interp(t, self.times, self.usual)
        if self.value_scale == "linear":
            return DriverEffect(np.ones(drivers.shape), (mean - usual).reshape(drivers.shape))
        return DriverEffect((mean / usual).reshape(drivers.shape), np.zeros(drivers.shape))


def effect_with_response(series: GroupSeries, model: Model, pools: Pools, pool: str) -> DriverEffect:
    """The driver's effect on every period, with the means to work it out for other futures."""
    t, plan, usual = model.data.timeline.t, model.plan, model.over_pool(pools)
    is_seasonal = pool != "all" and t[-1] - t[0] >= 1
    needed = (t >= t[series.last] - is_seasonal) & np.isfinite(usual)
    needed = needed if needed.any() else np.isfinite(usual)
    # Only the surface's rows around those times are ever read, so only they are handed on.
    rows = slice(int(plan.time.node[needed][0]), None)
    response = SurfaceResponse(
        model.data.carry_over,
        model.data.scale,
        plan.scale,
        Grid(plan.grid.t[rows], plan.grid.x),
        model.surface.mean[rows],
        model.parametric.curve if model.parametric else None,
        t[needed],
        usual[needed],
        is_seasonal,
    )
    return replace(model.effect(pools), carry_over=response.carry_over, response=response)
