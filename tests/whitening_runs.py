"""Run the whiten stage on plain arrays."""

import numpy as np
import pandas as pd
from builders import frames, make_group, make_series
from scipy.signal import lfilter

from slackwater.whitening._stage import whiten_group

WEATHER = ("temp", "humidity", "windspeed", "precip")


def whiten(values, freq="D", covariates=None, calendar=None, start="2020-01-01", **settings):
    series = make_series(values, freq, start, **(covariates or {}))
    return frames(whiten_group(make_group(series, whiten=settings, calendar=calendar or {})))


def whiten_bikeshare(shared, covariates=WEATHER, **settings):
    data = pd.read_csv(shared / "whiten/bikeshare/complete.csv")
    columns = {name: data[name] for name in covariates}
    return whiten(data.value, "h", columns, {"holidays": "US-DC"}, "2011-01-01", **settings)


def noise(n, seed=0, memory=0.0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=n))


def weekly(n):
    return np.resize([0.0, 1, 1, 2, 4, 9, 6], n)
