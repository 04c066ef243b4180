"""Simulated sales with special days, and what the calendar makes of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from builders import make_series
from dateutil.easter import easter

from slackwater.calendar._event_rows import event_rows
from slackwater.calendar._rules import CalendarRules
from slackwater.calendar._settings import CalendarSettings

WEEK = np.array([1, 0.95, 0.95, 1, 1.15, 1.35, 0.8])


def days(years, end="2023-09-20"):
    return pd.date_range(end=end, periods=round(365 * years), unit="us")


def sales(ts, factor=1.0, seed=0, noise=0.05):
    return (
        200
        * WEEK[ts.day_of_week]
        * np.asarray(factor)
        * np.exp(np.random.default_rng(seed).normal(0, noise, len(ts)))
    )


def series_on(ts, value, declared=(), **calendar):
    series = make_series(value, ts.freqstr, ts[0])
    return replace(series, rules=CalendarRules.of(CalendarSettings(**calendar), declared))


def around(ts, dates, first=0, last=0):
    """The days from `first` to `last` after any of the dates."""
    runs = [pd.Timestamp(day) + pd.Timedelta(days=k) for day in dates for k in range(first, last + 1)]
    return ts.normalize().isin(runs)


def easters(ts):
    return [easter(year) for year in set(ts.year)]


def events(series):
    return pd.DataFrame(event_rows(series, series.features())).set_index("name")
