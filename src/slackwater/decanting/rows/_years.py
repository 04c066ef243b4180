"""The rows of the tables of annual values and of their change."""

import numpy as np

from slackwater.core import Columns
from slackwater.decanting._years import Years
from slackwater.decanting.rows._periods import Periods
from slackwater.decanting.wrtds._bootstrap import Intervals
from slackwater.decanting.wrtds._trends import Trends, YearPair


def annual_rows(periods: Periods, years: Years, trends: Trends, intervals: Intervals) -> Columns:
    model, size = periods.model, len(years.labels)
    lower, upper = intervals.annual
    lacking = np.bincount(years.index[~years.has_driver & ~model.data.is_closed], minlength=size)
    rows = {
        "year": years.labels,
        "ts": periods.series.ts.values[np.searchsorted(years.index, np.arange(size))],
        "n_samples": np.bincount(years.index[model.data.period], minlength=size),
        "n_without_driver": lacking,
        "is_supported": np.bincount(years.index[~periods.supported], minlength=size) + lacking == 0,
        "driver_value": years.means(model.data.timeline.driver),
        "fitted": years.means(model.fitted),
        "decanted": trends.annual[0],
        "decanted_lower": lower[0],
        "decanted_upper": upper[0],
        "kalman": years.means(periods.kalman),
        "flux": years.means(model.flux(model.fitted)),
        "decanted_flux": trends.annual[1],
        "decanted_flux_lower": lower[1],
        "decanted_flux_upper": upper[1],
        "kalman_flux": years.means(model.flux(periods.kalman)),
    }
    return {name: column[years.whole] for name, column in rows.items()}


def change_rows(pair: YearPair, trends: Trends, intervals: Intervals) -> Columns:
    base = np.abs(trends.own[:, 0])
    rows = {
        "quantity": ["value", "flux"],
        "first_year": pair.years[0],
        "last_year": pair.years[1],
        "window_years": pair.side,
        "first_mean": trends.own[:, 0],
        "last_mean": trends.own[:, 1],
        "first_stationary": trends.stationary[:, 0],
        "last_stationary": trends.stationary[:, 1],
        "likelihood_up": intervals.likelihood_up,
    }
    for k, (part, change) in enumerate(zip(("total", "response", "driver"), trends.changes, strict=True)):
        rows[f"{part}_change"] = change
        rows[f"{part}_percent"] = 100 * change / np.where(base > 0, base, np.nan)
        rows[f"{part}_lower"], rows[f"{part}_upper"] = intervals.changes[:, k]
    return rows
