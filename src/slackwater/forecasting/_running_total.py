"""A running total is forecast through its increments, so that it never falls."""

from dataclasses import replace

import numpy as np

from slackwater.calendar import fill_gaps
from slackwater.group import Group

_MIN_RISES = 20
"""So many rises without a fall are unlikely to be a run of luck in a series that can fall."""


def is_running_total(group: Group) -> bool:
    """Whether the series never fell. `forecast.bounds` overrules this, as it does all that is recognised."""
    values = group.series.value[group.series.observed]
    changes = np.diff(values)
    if group.settings.forecast.bounds or values[0] < 0 or values[-1] <= 1:
        return False
    return bool(np.count_nonzero(changes) >= _MIN_RISES and changes.min() >= 0)


def as_increments(group: Group) -> Group:
    """The group with each value replaced by its rise. What was learned from the totals does not apply."""
    series = group.series
    rises = np.diff(fill_gaps(series.value, "linear"), prepend=np.nan)
    if not (series.value[series.observed] % 1).any():
        rises = rises.round()
    rises[~series.observed] = rises[series.first] = np.nan
    forecast = group.settings.forecast.model_copy(update={"bounds": (0.0, np.inf)})
    settings = group.settings.model_copy(update={"forecast": forecast})
    return replace(
        group, series=replace(series, value=rises), settings=settings, effect=None, rhythm=None, issued=None
    )
