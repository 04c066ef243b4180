"""Leave-one-out estimates, and the bias in flux that they show.

Under the preset auto a sample is left out of the local regression, but not of the parametric one.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.decanting._scales import expected_value
from slackwater.decanting._truncated import truncated_moments
from slackwater.decanting.wrtds._local import DRIVER_SLOPE, ESTIMATE, RESIDUAL_SD, make_regression
from slackwater.decanting.wrtds._model import Model
from slackwater.decanting.wrtds._windows import stratified_sample
from slackwater.settings import DecantSettings


@dataclass(frozen=True)
class LeftOut:
    """Samples, each against a local regression at its own time and driver that does not hold it."""

    rows: Ints
    """Their places in the record."""
    y_hat: Floats
    se: Floats
    fitted: Floats
    residual: Floats


def leave_one_out(model: Model, settings: DecantSettings) -> LeftOut:
    data, plan, parametric = model.data, model.plan, model.parametric
    rows = stratified_sample(len(data.t), settings.max_residuals or (1000 if parametric else 20_000))
    period, t = data.period[rows], data.t[rows]
    x, covariates = plan.x[period], data.covariates[period]
    regression = model.regression
    if parametric is None and settings.edge_adjust:
        days = data.timeline.t[data.timeline.has_driver]
        regression = make_regression(data, plan.scale, None, (float(days[0]), float(days[-1])))
    fits = regression.fit(plan.windows, t, x[:, None], skip=np.column_stack([rows, rows + 1]))[:, 0]
    slopes = fits[:, DRIVER_SLOPE + 1 :][:, : covariates.shape[1]]
    y_hat, se = fits[:, ESTIMATE] + (slopes * covariates).sum(axis=1), fits[:, RESIDUAL_SD]
    if parametric:
        y_hat += parametric.curve.at(t, x) + parametric.offset[period] + covariates @ parametric.covariates
    fitted = model.bound(expected_value(y_hat, se, data.scale))
    value = data.high[rows]
    if data.scale == "log_link":
        return LeftOut(rows, y_hat, se, fitted, value / np.maximum(fitted, plan.limits[0]) - 1)
    cut = ~data.exact[rows]
    if cut.any():
        value[cut] = truncated_moments(y_hat[cut], se[cut], data.low[rows][cut], value[cut])[0]
    return LeftOut(rows, y_hat, se, fitted, value - y_hat)


def flux_bias(model: Model, left_out: LeftOut) -> tuple[float, float]:
    """With censored samples at their upper bounds, and at their lower. NaN where flux has no one sign."""
    data, rows = model.data, left_out.rows
    driver, low, high = data.timeline.driver[data.period[rows]], data.raw_low[rows], data.raw_high[rows]
    estimated = left_out.fitted @ driver
    if data.scale == "linear" or driver.min() < 0 or estimated <= 0:
        return np.nan, np.nan
    low = np.where(np.isfinite(low), low, 0.0)
    high = np.where(np.isfinite(high), high, low)
    return float(1 - high @ driver / estimated), float(1 - low @ driver / estimated)


def explained_share(model: Model, left_out: LeftOut) -> float:
    """R squared on the value's scale; under log_link, where a zero has no log, in the value's units."""
    value, residual = left_out.y_hat + left_out.residual, left_out.residual
    if model.data.scale == "log_link":
        value = model.data.high[left_out.rows]
        residual = value - left_out.fitted
    return float(1 - (residual**2).mean() / value.var()) if value.var() > 0 else np.nan
