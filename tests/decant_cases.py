"""Series with a known driver, for the tests of decanting."""

import numpy as np
from builders import frames, make_group, make_series

from slackwater.decanting._stage import decant_group

WEEK = np.array([1, 1, 1, 1, 1.2, 1.6, 1.5])


def noise(n, sd, seed):
    """Multiplicative, with a mean of 1."""
    return np.random.default_rng(seed).lognormal(-(sd**2) / 2, sd, n)


def sales(n, seed=0):
    """Sales proportional to spend^0.6, and the spend."""
    spend = noise(n, 0.4, [seed, 1])
    return 100 * spend**0.6 * noise(n, 0.1, [seed, 2]), spend


def river(years=10, every=20, seed=0):
    """Sparse samples, and a daily flow with a season."""
    day = np.arange(int(365.25 * years))
    flow = np.exp(np.sin(2 * np.pi * day / 365.25)) * noise(len(day), 0.7, [seed, 1])
    value = np.exp(day / 10_000) * flow**-0.3 * noise(len(day), 0.2, [seed, 2])
    return np.where(day % every == 3, value, np.nan), flow


def run(series, **settings):
    return decant_group(make_group(series, decant=settings))


def decant(value, driver, freq="D", start="2020-01-01", low=None, further=None, **settings):
    """The tables of a series that must not be skipped."""
    result = run(make_series(value, freq, start, low=low, spend=driver, **(further or {})), **settings)
    assert not result.skipped, result.reason
    return frames(result)


def rms(found, truth):
    return float(np.sqrt(np.mean((np.asarray(found) / truth - 1) ** 2)))
