from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_group, make_series
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from slackwater.calendar._holidays import holiday_names
from slackwater.core._errors import Skipped
from slackwater.forecasting._problem import make_problem
from slackwater.forecasting.qar import _forecaster as _qar
from slackwater.forecasting.qar._process import QuantileProcess

pytestmark = pytest.mark.filterwarnings("error")


def paths(values, horizon=10, freq="D", seasons=(), covariates=None, **sections):
    series = make_series(values, freq, "1900-01-01" if freq == "YS" else "2020-01-01", **(covariates or {}))
    problem = make_problem(make_group(series, **sections), horizon)
    return _qar.forecast(replace(problem, seasons=series.freq.seasons if seasons is None else seasons)).paths


def autoregression(seed, n, rho=0.8):
    return lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=n))


def test_steps_and_totals_have_the_spread_of_the_true_process():
    y = autoregression(0, 3000)
    found = paths(y, 6)
    steps = np.arange(1, 7)
    np.testing.assert_allclose(np.median(found, axis=0), y[-1] * 0.8**steps, atol=0.35)
    np.testing.assert_allclose(found.std(axis=0), np.sqrt((1 - 0.64**steps) / 0.36), rtol=0.12)
    # Independent steps would give 3.5.
    assert found.sum(axis=1).std() == pytest.approx(np.linalg.norm((1 - 0.8**steps) / 0.2), rel=0.12)


PROCESSES = {
    "autoregression": lambda rng, n: lfilter([1], [1, -0.7], rng.normal(size=n)),
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "skewed": lambda rng, n: np.exp(lfilter([0.4], [1, -0.8], rng.exponential(size=n))),
    "trend": lambda rng, n: 50 + 0.3 * np.arange(n) + rng.normal(size=n),
}


@pytest.mark.parametrize("n", [60, 700])
@pytest.mark.parametrize("process", PROCESSES)
def test_intervals_hold_about_as_often_as_they_say(process, n):
    ranks = []
    for seed in range(60):
        y = PROCESSES[process](np.random.default_rng(seed), n + 8)
        ranks.append((paths(y[:n], 8) < y[n:]).mean(axis=0))
    distance = np.abs(np.array(ranks) - 0.5)
    assert 0.72 < np.mean(distance < 0.4) < 0.9
    assert np.mean(distance < 0.49) > 0.93


def test_spread_follows_the_level():
    rng = np.random.default_rng(3)
    level = np.exp(0.3 * autoregression(3, 1500, 0.97))
    y = level * rng.lognormal(0, 0.05, 1500)
    high, low = 1000 + level[1000:].argmax(), 1000 + level[1000:].argmin()
    assert paths(y[: high + 1], 1).std() > 5 * paths(y[: low + 1], 1).std()


def test_tails_reach_beyond_the_outer_levels():
    process = QuantileProcess(np.array([0.25, 0.5, 0.75]), np.array([[-1.0], [0.0], [2.0]]), (1.0, 3.0))
    drawn = process.draw(np.ones((4, 1)), np.array([0.025, 0.375, 0.75, 0.975]))
    np.testing.assert_allclose(drawn, [-1 - np.log(10), -0.5, 2, 2 + 3 * np.log(10)])


def test_uses_the_week_holidays_and_covariates():
    rng = np.random.default_rng(4)
    days = pd.date_range("2020-01-01", "2022-07-10")
    price = rng.normal(size=len(days))
    is_holiday = holiday_names("US", days) != ""
    truth = 100 * np.exp(-0.5 * (days.day_of_week >= 5) - 0.6 * is_holiday - 0.2 * price)
    y = truth * rng.lognormal(0, 0.02, len(days))
    y[-10:] = np.nan
    settings = {"calendar": {"holidays": "US"}, "forecast": {"qar": {"scale": "log"}}}
    found = paths(y, seasons=(7.0,), covariates={"price": price}, **settings)
    assert is_holiday[-10:].any()
    np.testing.assert_allclose(np.median(found, axis=0), truth[-10:], rtol=0.04)


def test_a_filled_gap_is_not_taken_for_a_value():
    truth = np.tile([10.0, 10, 10, 10, 10, 10, 2], 32)
    y = (truth * np.random.default_rng(5).lognormal(0, 0.02, len(truth)))[:-6]
    y[6::14] = y[-2] = np.nan
    np.testing.assert_allclose(np.median(paths(y, 6, seasons=(7.0,)), axis=0), truth[-6:], rtol=0.05)


@pytest.mark.parametrize("mean", [0.1, 0.7, 4])
def test_counts_keep_their_mean_and_their_zeros(mean):
    counts = [np.random.default_rng(seed).poisson(mean, 600) for seed in range(8)]
    found = np.round([paths(y, 20, calendar={"find_breaks": False}) for y in counts])
    assert found.mean() == pytest.approx(mean, rel=0.15, abs=0.03)
    assert np.mean(found == 0) == pytest.approx(np.exp(-mean), abs=0.05)


@pytest.mark.parametrize("n", [60, 800])
def test_amounts_that_are_mostly_zero_stay_so(n):
    rng = np.random.default_rng(7)
    history = rng.binomial(1, 0.2, (10, n)) * rng.gamma(3, 10, (10, n))
    found = np.array([paths(y, 20) for y in history])
    assert np.mean(found < 1e-6) == pytest.approx(0.8, abs=0.06)
    assert found.mean() == pytest.approx(history.mean(), rel=0.25)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_do_not_matter(unit):
    y = autoregression(8, 300)
    np.testing.assert_allclose(paths(y * unit) / unit, paths(y), atol=1e-5)


SHAPES = {
    "noise": lambda rng, n: rng.normal(size=n),
    "constant": lambda rng, n: np.full(n, 4.2),
    "line": lambda rng, n: 0.5 * np.arange(n),
    "step": lambda rng, n: 1.5 + (np.arange(n) == n - 1),
    "one spike": lambda rng, n: 1e6 * (np.arange(n) == n // 2),
    "cycle": lambda rng, n: np.arange(n) % 2 - 0.5,
    "rate with ends": lambda rng, n: rng.normal(0.5, 0.5, n).clip(0, 1),
    "heavy": lambda rng, n: rng.lognormal(0, 3, n),
    "nearly flat": lambda rng, n: 1e12 + rng.normal(size=n),
}


@settings(max_examples=100)
@given(
    st.sampled_from(list(SHAPES)),
    st.sampled_from([14, 20, 45, 210, 520]),
    st.sampled_from(["min", "h", "D", "B", "W", "MS", "QS", "YS"]),
    st.sampled_from([1, 7, 60]),
    st.sampled_from(["auto", "log", "sqrt", "raw"]),
    st.sampled_from([1, 3, 30]),
    st.sampled_from([3, 49]),
)
def test_any_series_gets_possible_and_repeatable_paths(shape, n, freq, horizon, scale, lags, levels):
    y = SHAPES[shape](np.random.default_rng(n), n)
    y[[2, 5]] = np.nan
    forecast = {"qar": {"scale": scale, "lags": lags, "levels": levels}}
    found = paths(y, horizon, freq, seasons=None, forecast=forecast)
    assert found.shape == (1000, horizon)
    assert np.abs(found).max() <= 1e3 * np.nanmax(np.abs(y))
    assert found.min() >= 0 or np.nanmin(y) < 0
    np.testing.assert_array_equal(found, paths(y, horizon, freq, seasons=None, forecast=forecast))


def test_says_how_many_values_it_needs():
    with pytest.raises(Skipped, match="needs 12 values; has 11"):
        paths(np.arange(11.0))
