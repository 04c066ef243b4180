"""The rows of the tables that describe the fit: its settings, surface, covariates and residuals."""

import numpy as np

from slackwater.calendar import GroupSeries
from slackwater.core import Columns, Ints
from slackwater.decanting._choices import Choices
from slackwater.decanting._clock import timestamps
from slackwater.decanting._model import Model
from slackwater.decanting._residuals import LeftOut, explained_share, flux_bias
from slackwater.decanting._scales import combine, elasticity
from slackwater.decanting._support import extrapolated
from slackwater.decanting._surface import LEVELS
from slackwater.settings import DecantSettings

_FEWEST_TIMES = 24


def model_row(
    model: Model, choices: Choices, left_out: LeftOut, pool: str, first_month: int, settings: DecantSettings
) -> Columns:
    record, layout, guide, windows = model.record, model.layout, model.guide, model.layout.windows
    high, low = flux_bias(model, left_out)
    return {
        "preset": settings.preset,
        "driver_column": record.timeline.driver_name,
        "value_scale": record.scale,
        "driver_scale": layout.scale.kind,
        "driver_unit": layout.scale.unit,
        "time_window": windows.time,
        "driver_window": windows.driver if np.isfinite(windows.driver) else None,
        "season_window": windows.season if np.isfinite(windows.season) else None,
        "min_samples": windows.min_samples,
        "min_exact": windows.min_exact,
        "rhythm": guide.cycle.name if guide and guide.rhythm.any() else None,
        "pool": pool,
        "window_years": settings.window_years,
        "first_month": first_month,
        "flux_factor": layout.flux_factor,
        "n_samples": len(record.t),
        "n_censored": int((~record.exact).sum()),
        "p_value": guide.p_value if guide else None,
        "r_squared": explained_share(model, left_out),
        "rmse": float(np.sqrt((left_out.residual**2).mean())),
        "flux_bias": (high + low) / 2,
        "flux_bias_high": high,
        "flux_bias_low": low,
        "chosen_through": choices.through,
    }


def _published_nodes(model: Model) -> tuple[Ints, Ints]:
    """EGRET's grid in full. A guided grid is thinned to about as many nodes as there are periods."""
    grid = model.layout.grid
    if model.guide is None:
        return np.arange(len(grid.t)), np.arange(len(grid.x))
    most = min(max(len(model.layout.x) // LEVELS, _FEWEST_TIMES), 1000)
    stride = int(np.ceil(len(grid.t) / most))
    if not model.guide.season.size:
        stride = max(stride, len(grid.t) // (2 * _FEWEST_TIMES))
    wanted = np.linspace(grid.x[0], grid.x[-1], LEVELS) if len(grid.x) > LEVELS else grid.x
    return np.arange(0, len(grid.t), stride), np.unique(np.abs(grid.x - wanted[:, None]).argmin(axis=1))


def surface_rows(model: Model) -> Columns:
    record, layout, surface = model.record, model.layout, model.surface
    times, levels = _published_nodes(model)
    nodes = i, j = np.repeat(times, len(levels)), np.tile(levels, len(times))
    t, x = layout.grid.t[i], layout.grid.x[j]
    driver = layout.scale.invert(x)
    season = model.guide.season_at(t) if model.guide else np.zeros(len(t))
    fitted = model.bound(combine(surface.mean[nodes], season, record.scale))
    per_log = surface.slope[nodes] * layout.scale.gradient(driver) * driver
    return {
        "ts": timestamps(t),
        "decimal_year": t,
        "driver_value": driver,
        "scaled_driver": x,
        "y_hat": surface.y_hat[nodes] + season,
        "se": surface.se[nodes],
        "fitted": fitted,
        "elasticity": elasticity(per_log, fitted, record.scale),
        "is_extrapolated": extrapolated(model.regression.x, x),
        "is_bounded": surface.bounded[nodes],
    }


def covariate_rows(model: Model) -> Columns:
    record, grid = model.record, model.layout.grid
    times = _published_nodes(model)[0]
    median = np.abs(grid.x - np.median(model.regression.x)).argmin()
    return {
        "covariate": [name for name in record.covariate_names for _ in times],
        "ts": np.tile(timestamps(grid.t[times]), len(record.covariate_names)),
        "coefficient": (model.surface.covariates[times, median] / record.covariate_units).T.ravel(),
    }


def residual_rows(series: GroupSeries, model: Model, left_out: LeftOut) -> Columns:
    record, rows = model.record, left_out.rows
    period, low, high = record.period[rows], record.raw_low[rows], record.raw_high[rows]
    return {
        "ts": series.ts.to_numpy()[period],
        "replicate": rows - np.searchsorted(record.period, period) + 1,
        "value_low": np.where(np.isfinite(low), low, np.nan),
        "value_high": np.where(np.isfinite(high), high, np.nan),
        "is_censored": ~record.exact[rows],
        "driver_value": record.driver[rows],
        "y_hat": left_out.y_hat,
        "se": left_out.se,
        "fitted": left_out.fitted,
        "residual": left_out.residual,
        "weight": model.guide.fit.working.discount[rows] if model.guide else 1.0,
    }
