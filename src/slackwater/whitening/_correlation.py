"""Autocorrelation, partial autocorrelation and cross-correlation, of series that may have gaps.

The definitions are those of Brockwell and Davis (2016), "Introduction to Time Series and Forecasting".
The figures are those of statsmodels and `scipy.signal`, whose import would slow a small run.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import chdtrc

from slackwater.core import Floats, Ints


def band(n: int) -> float:
    """White noise of `n` values has 95% of its correlations within plus or minus this."""
    return 1.96 / float(np.sqrt(n))


def unit_centred(values: Floats) -> Floats:
    """The values less their mean and scaled to length 1, with 0 in gaps, which then add nothing to a product.

    A constant series becomes all 0.
    """
    seen = ~np.isnan(values)
    centred = np.zeros(len(values))
    known = values[seen]
    if len(known) and np.ptp(known) > 0:
        centred[seen] = (known - known.mean()) / np.ptp(known)
        centred /= np.sqrt(centred @ centred)
    return centred


def acf(values: Floats, last_lag: int) -> Floats:
    """The autocorrelations at lags 0 to `last_lag`. Those of a constant are 0 beyond lag 0.

    >>> acf(np.array([1.0, -1.0, 1.0, -1.0]), 2).round(2)
    array([ 1.  , -0.75,  0.5 ])
    """
    size = next_fast_len(len(values) + last_lag, real=True)
    transform = rfft(unit_centred(values), size)
    correlations = irfft(transform.real**2 + transform.imag**2, size)[: last_lag + 1]
    correlations[0] = 1.0
    return correlations


def pacf(correlations: Floats) -> Floats:
    """The partial autocorrelations from lag 0, by the Levinson-Durbin recursion.

    statsmodels' takes a step of Python for each pair of lags, which is too slow for data by the minute.

    >>> pacf(0.5 ** np.arange(4))
    array([1. , 0.5, 0. , 0. ])
    """
    partial, coefficients = np.ones(len(correlations)), np.zeros(len(correlations))
    variance = 1.0
    for lag in range(1, len(correlations)):
        earlier = coefficients[: lag - 1]
        reflection = (correlations[lag] - earlier @ correlations[lag - 1 : 0 : -1]) / variance
        earlier -= reflection * earlier[::-1]
        partial[lag] = coefficients[lag - 1] = reflection
        variance *= 1 - reflection**2
    return partial


def ljung_box(correlations: Floats, n: int, lags: Ints, freedom: Ints) -> tuple[Floats, Floats]:
    """The statistic and p-value of the test that all autocorrelations up to each of `lags` are 0.

    See Ljung and Box (1978), "On a measure of lack of fit in time series models". Of `n` values, only the
    first n - 1 lags count.
    """
    squares = correlations[1:n] ** 2
    cumulative = np.append(0.0, n * (n + 2) * np.cumsum(squares / (n - np.arange(1, len(squares) + 1))))
    statistics = cumulative[np.minimum(lags, len(cumulative) - 1)]
    return statistics, chdtrc(freedom, statistics)


def cross_correlation(y: Floats, x: Floats, last_lag: int) -> Floats:
    """The correlation of y[t] with x[t + h], for h from -`last_lag` to `last_lag`.

    >>> x = np.random.default_rng(0).normal(size=99)
    >>> int(cross_correlation(np.roll(x, 3), x, 5).argmax()) - 5
    -3
    """
    size = next_fast_len(len(y) + last_lag, real=True)
    products = irfft(rfft(unit_centred(x), size) * rfft(unit_centred(y), size).conj(), size)
    return products[np.arange(-last_lag, last_lag + 1)]
