"""The rows of the tables that describe the fit: its settings, surface, covariates and residuals."""

import numpy as np

from slackwater.calendar import GroupSeries
from slackwater.core import Columns, Ints
from slackwater.decanting._choices import Choices
from slackwater.decanting._clock import timestamps
from slackwater.decanting._scales import combine, elasticity
from slackwater.decanting._support import extrapolated
from slackwater.decanting.wrtds._model import Model
from slackwater.decanting.wrtds._residuals import LeftOut, explained_share, flux_bias
from slackwater.decanting.wrtds._surface import LEVELS
from slackwater.settings import DecantSettings

_FEWEST_TIMES = 24
"""A thinned surface keeps at least about so many times."""


def model_row(
    model: Model, choices: Choices, left_out: LeftOut, pool: str, first_month: int, settings: DecantSettings
) -> Columns:
    data, plan, parametric, windows = model.data, model.plan, model.parametric, model.plan.windows
    high, low = flux_bias(model, left_out)
    return {
        "preset": settings.preset,
        "driver_column": data.timeline.driver_name,
        "value_scale": data.scale,
        "driver_scale": plan.scale.kind,
        "driver_unit": plan.scale.unit,
        "half_life": data.carry_over.half_life,
        "delay": data.carry_over.delay,
        "time_window": windows.time,
        "driver_window": windows.driver if np.isfinite(windows.driver) else None,
        "season_window": windows.season if np.isfinite(windows.season) else None,
        "min_samples": windows.min_samples,
        "min_exact": windows.min_exact,
        "rhythm": parametric.cycle.name if parametric and parametric.rhythm.any() else None,
        "pool": pool,
        "window_years": settings.window_years,
        "first_month": first_month,
        "flux_factor": plan.flux_factor,
        "n_samples": len(data.t),
        "n_censored": int((~data.exact).sum()),
        "p_value": parametric.p_value if parametric else None,
        "r_squared": explained_share(model, left_out),
        "rmse": float(np.sqrt((left_out.residual**2).mean())),
        "flux_bias": (high + low) / 2,
        "flux_bias_high": high,
        "flux_bias_low": low,
        "chosen_through": choices.through,
    }


def _published_nodes(model: Model) -> tuple[Ints, Ints]:
    """EGRET's grid in full. That of auto is thinned to about as many nodes as there are periods."""
    grid = model.plan.grid
    if model.parametric is None:
        return np.arange(len(grid.t)), np.arange(len(grid.x))
    most = min(max(len(model.plan.x) // LEVELS, _FEWEST_TIMES), 1000)
    stride = int(np.ceil(len(grid.t) / most))
    if not model.parametric.has_season:
        stride = max(stride, len(grid.t) // (2 * _FEWEST_TIMES))
    wanted = np.linspace(grid.x[0], grid.x[-1], LEVELS) if len(grid.x) > LEVELS else grid.x
    return np.arange(0, len(grid.t), stride), np.unique(np.abs(grid.x - wanted[:, None]).argmin(axis=1))


def surface_rows(model: Model) -> Columns:
    data, plan, surface = model.data, model.plan, model.surface
    times, levels = _published_nodes(model)
    nodes = i, j = np.repeat(times, len(levels)), np.tile(levels, len(times))
    t, x = plan.grid.t[i], plan.grid.x[j]
    driver = plan.scale.invert(x)
    season = model.parametric.season_at(t) if model.parametric else np.zeros(len(t))
    fitted = model.bound(combine(surface.mean[nodes], season, data.scale))
    per_log = surface.slope[nodes] * plan.scale.gradient(driver) * driver
    return {
        "ts": timestamps(t),
        "decimal_year": t,
        "driver_value": driver,
        "scaled_driver": x,
        "y_hat": surface.y_hat[nodes] + season,
        "se": surface.se[nodes],
        "fitted": fitted,
        "elasticity": elasticity(per_log, fitted, data.scale),
        "is_extrapolated": extrapolated(model.regression.x, x),
        "is_bounded": surface.bounded[nodes],
    }


def covariate_rows(model: Model) -> Columns:
    data, grid = model.data, model.plan.grid
    times = _published_nodes(model)[0]
    median = np.abs(grid.x - np.median(model.regression.x)).argmin()
    return {
        "covariate": [name for name in data.covariate_names for _ in times],
        "ts": np.tile(timestamps(grid.t[times]), len(data.covariate_names)),
        "coefficient": (model.surface.covariates[times, median] / data.covariate_units).T.ravel(),
    }


def residual_rows(series: GroupSeries, model: Model, left_out: LeftOut) -> Columns:
    data, rows = model.data, left_out.rows
    period, low, high = data.period[rows], data.raw_low[rows], data.raw_high[rows]
    return {
        "ts": series.ts.values[period],
        "replicate": rows - np.searchsorted(data.period, period) + 1,
        "value_low": np.where(np.isfinite(low), low, np.nan),
        "value_high": np.where(np.isfinite(high), high, np.nan),
        "is_censored": ~data.exact[rows],
        "driver_value": data.timeline.driver[period],
        "y_hat": left_out.y_hat,
        "se": left_out.se,
        "fitted": left_out.fitted,
        "residual": left_out.residual,
        "weight": model.parametric.fit.working.robustness[rows] if model.parametric else 1.0,
    }
