"""Simulated stores in regions, and their totals."""

import numpy as np
import pandas as pd
from calendar_cases import days, sales

from slackwater.calendar._stage import series_of
from slackwater.hierarchy._totals import with_totals
from slackwater.ingest._frames import read_frame
from slackwater.settings._loading import load_settings

STORES = [("north", "a"), ("north", "b"), ("west", "c"), ("west", "d")]
TOTAL = "(all)/(all)"


def stores(years=0.5, noise=0.05):
    ts = days(years)
    return pd.concat(
        pd.DataFrame({"date": ts, "region": region, "store": store, "sales": sales(ts, 1 + n / 2, n, noise)})
        for n, (region, store) in enumerate(STORES)
    ).reset_index(drop=True)


def settings_for(*more, **source):
    source = {"time": "date", "value": "sales", "groups": ["region", "store"], "totals": "nested", **source}
    quick = {"run": {"workers": 1, "pooling": False}, "anomalies": {"detectors": ["sd"], "eval_periods": 40}}
    return load_settings({"source": source, **quick}, *more)


def totalled(rows, *more, **source):
    settings = settings_for(*more, **source)
    return with_totals(read_frame(rows, settings), settings)


def series_named(observations, key):
    [raw] = [raw for raw in observations.groups if raw.key == key]
    return series_of(raw, settings_for().calendar)


def days_ago(rows):
    return np.asarray((rows["date"].max() - rows["date"]).dt.days)
