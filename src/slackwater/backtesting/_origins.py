"""The origins of a rolling-origin evaluation, and the data that were known at each.

See Tashman (2000), "Out-of-sample tests of forecasting accuracy: an analysis and review".
"""

from dataclasses import replace

import numpy as np

from slackwater.calendar import GroupSeries
from slackwater.forecasting import default_horizon, known_steps
from slackwater.settings import Settings


def horizon_of(series: GroupSeries, settings: Settings) -> int:
    """The periods that are forecast from each origin."""
    return settings.forecast.horizon or default_horizon(series.freq)


def plan_origins(
    series: GroupSeries, horizon: int, count: int, step: int = 0, keep: float = 0.5
) -> list[int]:
    """The indices of up to `count` distinct origins, the latest first. Each holds a value.

    Without a `step`, origins draw closer than a horizon so that each has the share `keep` of the history.
    """
    latest = series.last - horizon
    if not step:
        earliest = series.first + int(keep * (series.last - series.first))
        # A short series gives up the far steps of its latest origins rather than most of its history.
        latest = min(max(latest, earliest + count - 1), series.last - 1)
        step = min(max((latest - earliest) // max(count - 1, 1), 1), horizon)
    seen = np.flatnonzero(series.observed)
    places = np.searchsorted(seen, latest - step * np.arange(count), side="right") - 1
    return list(dict.fromkeys(seen[places[places >= 0]].tolist()))


def known_at(series: GroupSeries, origin: int) -> GroupSeries:
    """The series as a run at `origin` would have had it.

    Each covariate is known as far beyond the origin as it is known beyond the last value today.
    """
    lead = {name: known_steps(series, name) for name in series.covariates}
    past = series.as_of(origin, max(lead.values(), default=0))
    ahead = np.arange(len(past.ts)) - origin
    covariates = {name: np.where(ahead <= lead[name], past.covariates[name], np.nan) for name in lead}
    return replace(past, covariates=covariates)
