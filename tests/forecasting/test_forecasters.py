from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from scipy import stats

from slackwater.calendar._holidays import holiday_names
from slackwater.forecasting import forecast_group
from slackwater.forecasting._distribution import quantiles_of
from slackwater.forecasting._problem import make_problem
from slackwater.forecasting._registry import forecaster
from slackwater.forecasting._running import running_means
from slackwater.forecasting._smoothing import smooth
from slackwater.forecasting.ensemble._calibration import LEVELS, count_coverage, find_stretch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def predict(model, series, horizon, levels=(0.1, 0.5, 0.9), **sections):
    problem = make_problem(make_group(series, **sections), horizon)
    return quantiles_of(forecaster(model)(problem), np.array(levels), problem.bounds)


def test_running_means_match_weighted_averages():
    rng = np.random.default_rng(0)
    values, weight, labels = rng.normal(size=50), rng.uniform(0.2, 2, 50), rng.integers(0, 3, 50)
    weight[::7] = 0
    means = running_means(values, weight, 0.2, labels)
    for label in range(3):
        own = (labels == label) & (weight > 0)
        aged = weight[own] * 0.8 ** np.arange(own.sum())[::-1]
        assert means[-1, label] == pytest.approx(np.average(values[own], weights=aged))


def test_running_means_resist_an_outlier():
    values = np.append(np.resize([1.0, -1.0], 40), 30.0)
    assert running_means(values, np.ones(41), 0.1)[-1, 0] > 2.5
    assert running_means(values, np.ones(41), 0.1, limit=2.0)[-1, 0] < 1


def plain_holt_winters(z, weight, precision, start, rates, horizon, usual):
    alpha, beta, gamma, phi, drift = rates.T
    adjusted = (z - np.resize(start, len(z)))[:31][::-1]
    level, slope = np.full(len(rates), adjusted[0]), np.zeros(len(rates))
    for seen, value in enumerate(adjusted[1:], 2):
        error = value - (level + phi * slope - drift)
        level, slope = value - error + np.maximum(alpha, 1 / seen) * error, phi * slope + beta * error
    level, slope = level + phi * slope - drift, -slope
    shape, size, loss = np.tile(start, (len(rates), 1)), usual, 0.0
    forecasts = []
    for t in range(len(z) + horizon):
        level, slope = level + phi * slope + drift, phi * slope
        forecasts.append(level + shape[:, t % len(start)])
        if t < len(z) and weight[t]:
            root = precision[t] ** 0.5
            error = (z[t] - forecasts[-1]) * root
            clipped = error.clip(-4 * size, 4 * size)
            loss += weight[t] * (error**2 - (error - clipped) ** 2)
            size = 0.85 * size + 0.15 * np.minimum(abs(error), 8 * size) + 0.002 * usual
            clipped = clipped * min(root, 1 / root)
            level, slope = level + alpha * clipped, slope + beta * clipped
            shape[:, t % len(start)] += gamma * clipped
    return loss, np.array(forecasts[-horizon:]).T


def test_smoothing_kernel_matches_its_plain_twin():
    rng = np.random.default_rng(1)
    z, weight = rng.standard_t(2, 60).cumsum(), rng.uniform(size=60) * (rng.random(60) > 0.1)
    arguments = (z, weight, rng.uniform(0.2, 2, 60), rng.normal(size=4), rng.uniform(0, 0.6, (8, 5)), 6, 1.0)
    for found, expected in zip(smooth(*arguments), plain_holt_winters(*arguments), strict=True):
        np.testing.assert_allclose(found, expected)


def test_seasonal_naive_repeats_the_last_season_and_widens_by_laps():
    values = np.resize([10.0, 30, 20, 60], 40) + np.random.default_rng(2).normal(size=40)
    low, median, high = predict("seasonal_naive", make_series(values, "QS"), 8)
    np.testing.assert_allclose(median, np.tile(values[-4:], 2))
    np.testing.assert_allclose((high - low)[4:] / (high - low)[:4], np.sqrt(2))


@pytest.mark.parametrize("model", ["ets", "theta", "regression", "auto"])
def test_a_growing_seasonal_series_is_continued(model):
    t = np.arange(108)
    truth = (200 + t) * (1 + 0.3 * np.sin(2 * np.pi * t / 12))
    values = truth[:96] * np.exp(np.random.default_rng(3).normal(0, 0.01, 96))
    np.testing.assert_allclose(predict(model, make_series(values, "MS"), 12)[1], truth[96:], rtol=0.04)


def test_theta_carries_its_share_of_the_slope():
    line = make_series(np.arange(30.0) * 2 + 10.5, "YS")
    for share in (0.5, 1.0):
        median = predict("theta", line, 5, forecast={"theta": {"drift": share}, "bounds": [0, 1e3]})[1]
        np.testing.assert_allclose(np.diff(median), 2 * share)


def test_regression_learns_each_holiday_and_the_day_after():
    days = pd.date_range("2019-11-15", periods=1116)
    names = holiday_names("US", days)
    thanksgiving = names == "Thanksgiving Day"
    truth = 1000 * np.where(days.day_of_week >= 5, 0.6, 1) * np.where(names != "", 0.8, 1)
    truth *= np.where(thanksgiving, 0.3, 1) * np.where(np.roll(thanksgiving, 1), 0.6, 1)
    values = truth[:1096] * np.exp(np.random.default_rng(4).normal(0, 0.03, 1096))
    median = predict("regression", make_series(values, start=days[0]), 20, calendar={"holidays": "US"})[1]
    assert thanksgiving[1096:].any()
    np.testing.assert_allclose(median, truth[1096:], rtol=0.07)


def test_regression_is_wider_on_noisy_weekdays():
    noisy = pd.date_range("2020-01-01", periods=507).day_of_week == 5
    values = 100 + np.where(noisy, 10, 2)[:500] * np.random.default_rng(5).normal(size=500)
    low, _, high = predict("regression", make_series(values), 7)
    np.testing.assert_allclose((high - low) / 2.563, np.where(noisy, 10, 2)[500:], rtol=0.35)


def test_regression_follows_the_local_clock_across_a_change_of_time():
    series = replace(make_series(np.zeros(500), "h", "2024-02-18 08:00"), timezone="America/New_York")
    hours = series.clock(pd.date_range(series.ts[0], periods=524, freq="h")).hour.to_numpy()
    truth = np.where((hours >= 9) & (hours < 17), 100.0, 20.0)
    series = replace(series, value=truth[:500] * np.exp(np.random.default_rng(6).normal(0, 0.03, 500)))
    assert series.ts[-1] < pd.Timestamp("2024-03-10 07:00")
    np.testing.assert_allclose(predict("regression", series, 24)[1], truth[500:], rtol=0.1)


@pytest.mark.parametrize("model", ["counts", "auto"])
def test_small_counts_get_their_poisson_quantiles(model):
    rate = np.resize([0.2, 1, 1, 2, 2, 6, 6], 1007)
    counts = np.random.default_rng(7).poisson(rate[:1000])
    exact = stats.poisson.ppf(LEVELS[:, None], rate[1000:])
    assert np.abs(predict(model, make_series(counts), 7, LEVELS) - exact).mean() < 0.25


def test_intermittent_finds_the_chance_and_the_sizes():
    rng = np.random.default_rng(8)
    values = (rng.random(600) < 0.3) * rng.uniform(10, 20, 600)
    quantiles = predict("intermittent", make_series(values), 7, (0.6, 0.85, 0.9999))
    assert (quantiles[0] == 0).all()
    np.testing.assert_allclose(quantiles[1], 15, atol=2)
    assert (quantiles[2] > 20).all()


def test_a_shop_that_is_shut_on_sundays_stays_shut():
    shut = pd.date_range("2020-01-01", periods=314).day_of_week == 6
    values = np.where(shut[:300], 0, np.random.default_rng(9).normal(500, 30, 300))
    low, _, high = predict("auto", make_series(values), 14, calendar={"closed": "never"})
    assert (high[shut[300:]] < 10).all()
    assert (low[~shut[300:]] > 420).all()


@pytest.mark.parametrize("true_spread", [0.6, 1.0, 1.8])
def test_calibration_recovers_the_true_spread(true_spread):
    rng = np.random.default_rng(10)
    claimed = np.tile(stats.norm.ppf(LEVELS)[:, None], 12)
    coverage = count_coverage([(rng.normal(0, true_spread, 12), claimed) for _ in range(600)])
    np.testing.assert_allclose(find_stretch(coverage, None, 12), true_spread, rtol=0.07)
    np.testing.assert_allclose(find_stretch(count_coverage([]), None, 12), 1, rtol=0.01)


def test_auto_covers_what_it_claims():
    rng = np.random.default_rng(11)
    inside = []
    for _ in range(25):
        values = 50 + rng.normal(0, 0.5, 66).cumsum() + rng.normal(size=66)
        low, _, high = predict("auto", make_series(values[:60], "MS"), 6)
        inside.append((low <= values[60:]) & (values[60:] <= high))
    assert 0.72 < np.mean(inside) < 0.9


def test_regression_forecasts_a_series_whose_later_values_were_all_set_aside():
    values = np.random.default_rng(12).normal(100, 3, 39)
    problem = replace(make_problem(make_group(make_series(values, "MS")), 12), observed=np.arange(39) < 16)
    median = quantiles_of(forecaster("regression")(problem), np.array([0.5]), problem.bounds)
    np.testing.assert_allclose(median, 100, rtol=0.07)


def test_an_event_takes_a_share_of_each_weekday_even_where_the_noise_adds():
    days = pd.date_range("2021-01-01", periods=1000)
    mean = np.array([200, 190, 190, 200, 230, 270, 100])[days.day_of_week] * np.where(days.day <= 7, 0.2, 1)
    series = make_series((mean + np.random.default_rng(0).normal(0, 4, 1000))[:-28], start=days[0])
    group = make_group(series, forecast={"model": "regression", "regression": {"scale": "linear"}})
    np.testing.assert_allclose(
        frames(forecast_group(group))["forecast_summary"]["median"], mean[-28:], atol=8
    )
