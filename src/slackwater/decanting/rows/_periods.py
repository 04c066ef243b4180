"""The rows of the tables that have one for each period."""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar import GroupSeries
from slackwater.core import Bools, Columns, Floats
from slackwater.decanting._past import Checkpoint, running_effect
from slackwater.decanting._scales import combine, elasticity
from slackwater.decanting._support import extrapolated
from slackwater.decanting.wrtds._model import Model
from slackwater.decanting.wrtds._pools import Pools
from slackwater.group import DriverEffect
from slackwater.tables import DECANTED


@dataclass(frozen=True)
class Periods:
    """What was found for every period of the calendar."""

    series: GroupSeries
    model: Model
    pools: Pools
    effect: DriverEffect
    kalman: Floats
    supported: Bools


def unchanged_rows(series: GroupSeries) -> Columns:
    driver = next(iter(series.covariates.values()), None)
    same = dict.fromkeys(("value", "decanted", "adjusted"), series.value)
    return dict.fromkeys(DECANTED.schema.names) | same | {"ts": series.ts, "driver_value": driver}


def decanted_rows(periods: Periods) -> Columns:
    series, model, pools = periods.series, periods.model, periods.pools
    data, has_driver = model.data, model.data.timeline.has_driver
    usual = model.over_pool(pools)
    # At a sample the estimate is the sample, but for rounding in the logarithm and its inverse.
    kalman = np.where(
        np.abs(periods.kalman - series.value) <= 1e-13 * np.abs(series.value), series.value, periods.kalman
    )
    at_own_driver = {"fitted": model.fitted, "kalman": kalman, "y_hat": model.y_hat, "se": model.se}
    rows = {name: np.where(has_driver, column, np.nan) for name, column in at_own_driver.items()} | {
        "ts": series.ts.values,
        "value": series.value,
        "driver_value": data.timeline.driver,
        "decanted": model.with_offset(usual),
        "adjusted": periods.effect.remove(series.value),
        "trend": model.bound(combine(usual, model.parametric.annual, data.scale))
        if model.parametric
        else usual,
        "flux": model.flux(model.fitted),
        "decanted_flux": model.decanted_flux(pools),
        "kalman_flux": model.flux(kalman),
        "is_supported": periods.supported,
        "is_extrapolated": extrapolated(data.driver, data.carried) & ~data.is_closed,
        "is_bounded": model.is_bounded,
    }
    return _only(rows, has_driver | series.observed)


def effect_rows(periods: Periods, checkpoints: tuple[Checkpoint, ...]) -> Columns:
    series, model, pools = periods.series, periods.model, periods.pools
    timeline, plan, scale = model.data.timeline, model.plan, model.data.scale
    carried = model.data.carried
    per_unit = model.read(model.surface.slope) * plan.scale.gradient(carried)
    levels = plan.scale.invert(plan.grid.x)
    per_log = pools.average(model.surface.slope * plan.scale.gradient(levels) * levels, plan.time)
    past, through = running_effect(series, timeline, checkpoints)
    rows = {
        "ts": series.ts.values,
        "carried_driver": carried,
        "factor": periods.effect.factor,
        "shift": periods.effect.offset,
        "elasticity": elasticity(per_unit * carried, model.fitted, scale),
        "usual_elasticity": elasticity(per_log, model.decanted(pools), scale),
        "slope": per_unit if scale == "linear" else per_unit * model.fitted,
        "past_factor": past.factor,
        "past_shift": past.offset,
        "past_through": through,
    }
    return _only(rows, ~np.isnan(carried))


def _only(rows: Columns, kept: Bools) -> Columns:
    return rows if kept.all() else {name: column[kept] for name, column in rows.items()}
