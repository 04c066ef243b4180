"""Each group's own forecast, and what reconciliation must know of it besides."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from slackwater.calendar import Frequency, GroupSeries, Total
from slackwater.core import Floats, StageResult
from slackwater.forecasting import Distribution, default_horizon, forecast_group
from slackwater.group import Group
from slackwater.hierarchy._parts import patience
from slackwater.stats import robust_scale

N_ERRORS = 120
"""The latest one-step errors from which the correlation between groups is estimated."""


@dataclass(frozen=True)
class BaseForecast:
    distribution: Distribution | None
    """None if the forecast stage skipped the group, or failed on it."""
    freq: Frequency
    last: pd.Timestamp
    """The period of its last value."""
    recent: Floats
    """Its latest values, which stand in for a forecast that is lacking."""
    trials: float | None
    """For a rate: its mean denominator of late."""
    errors: Floats
    """Of the periods up to `last`, in standard deviations. 0 where there is no value."""
    total: Total | None
    """Its `opened` counts from `last`."""


def forecast_for_totals(group: Group) -> StageResult:
    """The forecast stage, with a part that lags a little forecast as far ahead as its totals are."""
    series, settings = group.series, group.settings
    ahead = series.freq.after(series.ts[series.last], patience(series.freq) + 1)
    lag = int(ahead.searchsorted(group.latest, side="right")) if group.latest else 0
    if 0 < lag < len(ahead) and settings.calendar.fill != "zero":
        horizon = (settings.forecast.horizon or default_horizon(series.freq)) + lag
        longer = settings.forecast.model_copy(update={"horizon": horizon})
        group = replace(group, settings=settings.model_copy(update={"forecast": longer}))
    return forecast_group(group)


def base_forecast(group: Group) -> BaseForecast:
    """Of a group as the forecast stage leaves it."""
    series, total = group.series, group.series.total
    rows = np.flatnonzero(series.observed)[-patience(series.freq) :]
    return BaseForecast(
        distribution=group.forecast,
        freq=series.freq,
        last=series.ts[series.last],
        recent=series.value[rows],
        trials=None if series.denominator is None else float(np.nanmean(series.denominator[rows])),
        errors=_errors(series),
        total=total and replace(total, opened=total.opened - series.last, coverage=total.coverage[:0]),
    )


def _errors(series: GroupSeries) -> Floats:
    """The one-step errors of seasonal means and exponential smoothing. Only their correlations are used."""
    season = round(min(series.freq.seasons, default=1))
    season = season if season <= N_ERRORS // 2 else 1
    values = np.where(series.learnable, series.value, np.nan)[series.span][-N_ERRORS - 2 * season :]
    rows, errors = np.flatnonzero(~np.isnan(values)), np.zeros(len(values))
    if len(rows) < 3 * season + 4:
        return errors[-N_ERRORS:]
    rest, slot = values[rows], rows % season
    trend = np.polynomial.Polynomial.fit(rows, rest, 1)(rows)
    rest = rest - trend - (np.bincount(slot, rest - trend) / np.bincount(slot).clip(min=1))[slot]
    changes = np.diff(rest, prepend=rest[:season].mean())
    smoothed = (lfilter([1.0], [1.0, alpha - 1], changes) for alpha in (0.1, 0.4, 0.9))
    best = min(smoothed, key=lambda own: float(np.abs(own).sum()))
    if scale := robust_scale(best, 0.9):
        errors[rows] = (best / scale).clip(-3, 3)
    return errors[-N_ERRORS:]
