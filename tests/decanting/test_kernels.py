"""The compiled kernels against plain NumPy and SciPy."""

import numpy as np
import pandas as pd
import pytest
from builders import make_series
from decant_cases import decant, river
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from slackwater.decanting._clock import decimal_years
from slackwater.decanting._truncated import truncated_moments
from slackwater.decanting.wrtds._tobit import solve


def tricube(distance, width):
    return np.clip(1 - (np.abs(distance) / width) ** 3, 0, None) ** 3


def local_fit(t, x, low, high, t0, x0, edges, minimums):
    """One node of WRTDS: the estimate and the spread."""
    time, width, season = 7.0, 2.0, 0.5
    to_edge = min(t0 - edges[0], edges[1] - t0)
    time = 2 * time - to_edge if to_edge < time else time
    apart = np.abs(t - t0) % 1
    while True:
        w = tricube(t - t0, time) * tricube(x - x0, width) * tricube(np.minimum(apart, 1 - apart), season)
        if (w > 0).sum() >= minimums[0] and ((w > 0) & (low == high)).sum() >= minimums[1]:
            break
        time, width = time * 1.1, width * 1.1
    wave = np.exp(2j * np.pi * t) - np.exp(2j * np.pi * t0)
    design = np.column_stack([np.ones_like(t), t - t0, x - x0, wave.real, wave.imag])[w > 0]
    low, high, w = low[w > 0], high[w > 0], w[w > 0]
    exact = low == high

    def cost(parameters):
        mean, sd = design @ parameters[:-1], np.exp(parameters[-1])
        mass = (stats.norm.cdf(high, mean, sd) - stats.norm.cdf(low, mean, sd))[~exact]
        return (
            -(w[exact] @ stats.norm.logpdf(high, mean, sd)[exact] + w[~exact] @ np.log(mass + 1e-300))
            / w.sum()
        )

    best = optimize.minimize(cost, np.zeros(6), method="BFGS", jac="3-point", options={"gtol": 1e-8}).x
    return best[0], np.exp(best[-1])


@pytest.mark.parametrize("censoring", ["none", "left", "right", "interval"])
def test_the_surface_is_the_weighted_maximum_likelihood_fit(censoring):
    high, flow = river(years=16, every=30)
    high[2000:3200] = np.nan
    low = high.copy()
    if censoring == "left":
        low[high < 1.2], high[high < 1.2] = -np.inf, 1.2
    elif censoring == "right":
        high[low > 1.8], low[low > 1.8] = np.inf, 1.8
    elif censoring == "interval":
        low[::4], high[::4] = low[::4] * 0.7, high[::4] * 1.2
        low[3::60], high[3::60] = low[3::60] * 0.7, high[3::60] * 1.2
    surface = decant(high, flow, start="1999-10-01", low=low, preset="egret", min_samples=60, min_exact=30)[
        "decant_surface"
    ]
    series = make_series(high, start="1999-10-01")
    seen = series.observed
    t, x = decimal_years(series.ts, series.freq)[seen], np.log(flow[seen])
    bounds = np.log(low[seen], where=low[seen] > 0, out=np.full(seen.sum(), -np.inf)), np.log(high[seen])
    assert (censoring == "none") == (bounds[0] == bounds[1]).all()
    for node in surface.iloc[[5, 1700, 1779, 3500]].itertuples():
        expected = local_fit(
            t, x, *bounds, node.decimal_year, node.scaled_driver, (1999.75, 2015.75), (60, 30)
        )
        assert_allclose([node.y_hat, node.se], expected, atol=2e-5)


@pytest.mark.parametrize(
    ("settings", "start", "years"),
    [
        ({"pool": "calendar_day"}, "2017-01-01", 3),  # There is no 29 February.
        ({"pool": "calendar_day"}, "2015-06-10", 6),
        ({"pool": "window", "pool_days": 10}, "2017-01-01", 3),
        ({"pool": "all"}, "2015-06-10", 6),
        ({"pool": "all", "window_years": 1}, "2015-06-10", 6),
    ],
)
def test_decanted_is_the_mean_of_the_surface_over_the_pool(settings, start, years):
    from scipy.interpolate import RegularGridInterpolator

    value, flow = river(years, every=7)
    tables = decant(value, flow, start=start, preset="egret", **settings)
    grid = tables["decant_surface"].pivot(index="decimal_year", columns="scaled_driver", values="fitted")
    surface = RegularGridInterpolator((grid.index, grid.columns), grid.to_numpy())
    series = make_series(value, start=start)
    ts, t = series.ts, decimal_years(series.ts, series.freq)
    day = ts.day_of_year - (ts.is_leap_year & (ts.day_of_year >= 60))
    for i in [*range(0, len(ts), 97), *np.flatnonzero((day == 59) | (day == 60))]:
        reach = {"calendar_day": 0, "window": 10, "all": 365}[settings["pool"]]
        pool = np.minimum((day - day[i]) % 365, (day[i] - day) % 365) <= reach
        if "window_years" in settings:
            width = pd.DateOffset(years=3)
            first = pd.Timestamp(ts[i].year + (ts[i].month >= 10) - 2, 10, 1)
            first = min(max(first, ts[0]), ts[-1] + pd.Timedelta(days=1) - width)
            pool &= (ts >= first) & (ts < first + width)
        values = surface((t[i], np.log(flow[pool])))
        found = tables["decanted"].loc[i, ["decanted", "decanted_flux"]].tolist()
        assert_allclose(found, [values.mean(), (values * flow[pool]).mean() * 86.4], 1e-9)


@given(st.integers(0, 1000), st.integers(1, 7))
def test_solve_agrees_with_numpy_and_leaves_out_a_repeated_term(seed, size):
    rng = np.random.default_rng(seed)
    design, y = rng.normal(size=(30, size)), rng.normal(size=30)
    twice = np.column_stack([design, 2 * design[:, 0]])
    found = np.empty(size + 1)
    solve(twice.T @ twice, twice.T @ y, size + 1, np.empty((size + 1, size + 1)), found)
    assert_allclose(found, [*np.linalg.lstsq(design, y)[0], 0], atol=1e-9)


@pytest.mark.parametrize(("low", "high"), [(-np.inf, -20), (-np.inf, 2), (0.5, 1.5), (9, np.inf), (30, 31)])
def test_truncated_moments_agree_with_scipy(low, high):
    mean, left = truncated_moments(np.array([1.0]), 2.0, np.array([low]), np.array([high]))
    expected = stats.truncnorm((low - 1) / 2, (high - 1) / 2, 1, 2)
    assert_allclose([mean[0], left[0]], [expected.mean(), expected.var() / 4], rtol=1e-6)
