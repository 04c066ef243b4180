"""Build a stage's inputs from plain arrays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from slackwater.calendar._frequency import Frequency
from slackwater.calendar._rules import CalendarRules
from slackwater.calendar._series import GroupSeries, Samples
from slackwater.config import Settings
from slackwater.group._group import Group
from slackwater.tables._catalogue import TABLES


def make_series(value, freq="D", start="2020-01-01", key="a", low=None, **covariates):
    value = np.asarray(value, dtype=float)
    seen = np.flatnonzero(~np.isnan(value))
    low = value if low is None else np.asarray(low, dtype=float)
    return GroupSeries(
        key=key,
        freq=Frequency(freq),
        ts=pd.date_range(start, periods=len(value), freq=freq, unit="us"),
        value=value,
        covariates={name: np.asarray(column, dtype=float) for name, column in covariates.items()},
        samples=Samples(seen, low[seen], value[seen]),
    )


def make_group(series, **sections):
    settings = Settings.model_validate(sections)
    if "calendar" in sections:
        series = replace(series, rules=CalendarRules.of(settings.calendar, series.rules.declared))
    return Group(series, settings)


def frames(result):
    """A stage's tables as DataFrames, checked against their declarations."""
    return {name: TABLES[name].to_arrow(rows).to_pandas() for name, rows in result.tables.items()}
