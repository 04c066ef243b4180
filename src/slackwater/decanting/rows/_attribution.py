"""The rows of the tables that say what the driver bought, in each period and in each year."""

import numpy as np

from slackwater.calendar import GroupSeries
from slackwater.core import Columns, Floats
from slackwater.decanting._notes import is_confounded
from slackwater.decanting._years import Years
from slackwater.decanting.parametric._attribution import Attribution, Estimates
from slackwater.decanting.parametric._fit import ParametricFit


def contribution_rows(series: GroupSeries, fit: ParametricFit, found: Attribution, level: float) -> Columns:
    has_driver = fit.data.timeline.has_driver
    rows = {
        "ts": series.ts.values,
        **_with_limits("contribution", found.contribution, found, fit, level),
        **_with_limits("marginal_return", found.marginal_return, found, fit, level),
    }
    return {name: column[has_driver] for name, column in rows.items()}


def return_rows(
    series: GroupSeries, fit: ParametricFit, found: Attribution, expected: Floats, years: Years, level: float
) -> Columns:
    """A row for each year from the first value to the last, over the periods whose yield is known."""
    data, year = fit.data, years.index
    in_span = np.zeros(len(series.ts), dtype=bool)
    in_span[series.span] = True
    is_counted = in_span & found.is_known & data.timeline.has_driver
    counted, driver = is_counted.astype(float), np.where(is_counted, data.timeline.driver, 0.0)
    n_periods, driver_total = np.bincount(year, counted), np.bincount(year, driver)
    # One more unit is spread as the year's driver was; evenly, if that was 0 or can be negative.
    shares = np.where((driver_total[year] > 0) & (driver.min() >= 0), driver, counted)
    shares /= np.maximum(np.bincount(year, shares), 1e-300)[year]
    left_out = np.bincount(year[in_span & ~is_counted & ~data.is_closed], minlength=len(n_periods))
    is_spanned = years.spanned_by(series)
    first = np.flatnonzero(is_counted)[np.unique(year[is_counted], return_index=True)[1]]
    rows = {
        "year": years.labels,
        "n_periods": n_periods.astype(np.int64),
        "n_left_out": left_out,
        "is_complete": is_spanned & (left_out == 0),
        "driver_total": driver_total,
        "value_total": np.bincount(year, np.where(is_counted, expected, 0.0)),
        **_with_limits("contribution", found.contribution.summed(year, counted), found, fit, level),
        **_with_limits("marginal_return", found.marginal_return.summed(year, shares), found, fit, level),
    }
    if is_confounded(fit):
        rows["contribution"] = rows["marginal_return"] = np.full(len(n_periods), np.nan)
    return {name: column[n_periods > 0] for name, column in rows.items()} | {
        "ts": series.ts.values[first],
        "baseline_driver": found.baseline,
        "calendar_share": fit.controls.confounding.share,
        "is_confounded": is_confounded(fit),
    }


def _with_limits(
    name: str, estimates: Estimates, found: Attribution, fit: ParametricFit, level: float
) -> dict[str, Floats]:
    from scipy.special import stdtrit

    margin = stdtrit(fit.fit.residual_freedom, (1 + level) / 2) * found.standard_errors(estimates)
    value, lower = estimates.value, estimates.value - margin
    # The warehouse derives the upper limit in this very way, and so need not store it.
    return {name: value, f"{name}_lower": lower, f"{name}_upper": value + (value - lower)}
