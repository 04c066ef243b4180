from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from structural_truth import ar_noise, monthly_rate, problem_for

from slackwater.calendar._holidays import holiday_names
from slackwater.core._errors import Skipped
from slackwater.forecasting._stage import forecast_group
from slackwater.forecasting.structural._forecaster import forecast

pytestmark = pytest.mark.filterwarnings("error")

HEADS = ["gaussian", "student_t", "beta"]


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def median(problem):
    return np.median(forecast(problem).paths, axis=0)


def assert_sound(problem):
    prediction = forecast(problem)
    assert prediction.paths.shape == (problem.n_paths, problem.horizon)
    assert np.isfinite(prediction.paths).all()
    assert problem.bounds[0] <= prediction.paths.min() <= prediction.paths.max() <= problem.bounds[1]
    tables = frames(prediction)
    assert np.isfinite(tables["structural_components"][["effect", "value"]]).all(axis=None)
    assert np.isfinite(tables["structural_parameters"][["mean", "sd", "low", "high"]]).all(axis=None)
    assert np.isfinite(tables["structural_residual_checks"][["statistic", "p_value"]]).all(axis=None)
    return prediction.paths


@pytest.mark.parametrize("likelihood", HEADS)
def test_intervals_cover_new_values_of_a_seasonal_rate(likelihood):
    hits, errors = [], []
    for seed in range(25):
        y = monthly_rate(108, seed)
        paths = forecast(problem_for(y[:96], likelihood=likelihood)).paths
        low, middle, high = np.quantile(paths, (0.1, 0.5, 0.9), axis=0)
        hits.append((low <= y[96:]) & (y[96:] <= high))
        errors.append(np.abs(middle - y[96:]).mean() / np.abs(y[84:96] - y[96:]).mean())
    assert 0.75 < np.mean(hits) < 0.95
    assert np.mean(errors) < 0.8


@pytest.mark.parametrize("likelihood", HEADS)
def test_exact_zeros_and_ones_are_ordinary(likelihood):
    y = np.random.default_rng(0).binomial(10, expit(3 * np.sin(np.arange(132) * np.pi / 6))) / 10
    assert {0.0, 1.0} <= set(y)
    paths = assert_sound(problem_for(y[:120], likelihood=likelihood))
    assert np.abs(np.median(paths, axis=0) - y[120:]).mean() < 0.12


@pytest.mark.parametrize("likelihood", HEADS)
def test_a_rate_that_races_to_a_bound_stays_strictly_inside(likelihood):
    paths = assert_sound(
        problem_for(expit(np.linspace(0, 9, 60) + 0.3 * noise(60)), horizon=120, likelihood=likelihood)
    )
    assert 0 < paths.min() <= paths.max() < 1


def test_percentages_are_forecast_as_their_rates_are():
    y = monthly_rate()
    assert median(problem_for(100 * y, bounds=(0, 100))) == pytest.approx(100 * median(problem_for(y)))


@pytest.mark.parametrize("size", [1e-9, 1e12])
def test_units_do_not_matter(size):
    y = noise(60).cumsum()
    assert median(problem_for(size * y)) == pytest.approx(size * median(problem_for(y)), rel=1e-4)


@pytest.mark.parametrize(
    "y",
    [
        np.zeros(52),
        np.ones(52),
        np.full(52, 0.3),
        np.full(52, -7.0),
        np.arange(52) - 20.0,
        np.tile([1.0, 9, 4, 2], 13),
    ],
)
def test_series_without_noise_are_continued(y):
    assert median(problem_for(y[:48], freq="QS", horizon=4, damping=1.0)) == pytest.approx(y[48:], abs=0.01)


@given(
    st.lists(st.sampled_from([0.0, 1.0, 1e-12, 0.5]) | st.floats(0, 1, width=32), min_size=6, max_size=40),
    st.sampled_from(HEADS),
)
def test_any_rate_gets_a_sound_forecast(values, likelihood):
    assert_sound(problem_for(values, freq="QS", bounds=(0, 1), likelihood=likelihood))


@given(st.lists(st.floats(-1e12, 1e12) | st.just(0.0), min_size=6, max_size=40), st.booleans())
def test_any_series_gets_a_sound_forecast(values, positive):
    assert_sound(problem_for(np.abs(values) if positive else values, freq="D"))


@pytest.mark.parametrize("freq", ["min", "15min", "h", "D", "B", "W-WED", "SMS", "ME", "QS", "YE"])
def test_every_frequency_gives_a_sound_forecast(freq):
    paths = assert_sound(problem_for(50 + noise(150), freq=freq, holidays="US"))
    assert np.abs(np.median(paths, axis=0) - 50).max() < 2


@pytest.mark.parametrize("freq", ["30min", "h", "6h", "D", "B"])
def test_every_frequency_works_with_holidays(freq):
    """Weeks and months are in test_forecast_calendar.py."""
    ts = pd.date_range("2020-01-01", "2020-02-19", freq=freq, inclusive="left")
    is_holiday = ts.normalize().isin(pd.to_datetime(["2020-01-01", "2020-01-20", "2020-02-17"]))
    y, n = 50 - 20 * is_holiday + noise(len(ts)), ts.searchsorted("2020-02-14")
    path = median(problem_for(y[:n], freq=freq, horizon=len(ts) - n, holidays="US"))
    assert path == pytest.approx(50 - 20 * is_holiday[n:], abs=4)


def test_intermittent_counts_keep_their_zeros_and_their_sales():
    y = np.random.default_rng(0).poisson(0.4, 300).astype(float)
    low, high = np.quantile(assert_sound(problem_for(y, freq="D")), (0.3, 0.95), axis=0)
    assert low.max() < 0.2
    assert 0.7 < high.mean() < 3


def test_the_ar_term_carries_the_last_residual():
    y = ar_noise(300, 0.8, np.random.default_rng(0))
    y[-3:] = [3.0, 5.0, 6.0]
    path = median(problem_for(y, freq="D", seasons=(), n_changepoints=0, likelihood="gaussian"))
    assert path[:4] == pytest.approx(6 * 0.8 ** np.arange(1, 5), abs=0.6)


def test_a_longer_horizon_leaves_the_first_steps_as_they_are():
    y = monthly_rate()
    assert median(problem_for(y, horizon=36))[:6] == pytest.approx(
        median(problem_for(y, horizon=6)), rel=5e-3
    )


def test_filled_periods_are_no_evidence():
    y = monthly_rate()
    y[[10, 50, 51, 52, 94]] = np.nan
    problem = problem_for(y)
    spoiled = replace(problem, y=np.where(problem.observed, problem.y, 0.99))
    assert np.array_equal(forecast(problem).paths, forecast(spoiled).paths)


def test_periods_filled_at_the_end_widen_the_forecast():
    problem = problem_for(noise(100).cumsum(), freq="D")
    stale = replace(problem, observed=np.arange(100) < 90)
    assert assert_sound(stale)[:, 0].std() > 2 * forecast(problem).paths[:, 0].std()


def test_damping_slows_a_new_slope():
    y = np.maximum(np.arange(120) - 96, 0) + 0.3 * noise(120)
    damped, free = (median(problem_for(y, seasons=(), damping=damping))[-1] for damping in (0.2, 1.0))
    assert y[-1] < damped < free - 3
    assert free == pytest.approx(35, abs=2.5)


def test_a_turn_that_has_lasted_is_continued():
    y = -0.3 * np.abs(np.arange(132) - 60)
    assert median(problem_for(y[:120] + 0.2 * noise(120))) == pytest.approx(y[120:], abs=1.0)


def test_a_sharp_monthly_peak_is_kept():
    y = 10 + 5 * (np.arange(72) % 12 == 11) + 0.1 * noise(72)
    assert median(problem_for(y)) == pytest.approx([10] * 11 + [15], abs=0.25)


def test_a_season_that_drifts_is_forecast_as_it_is_now():
    t = np.arange(132)
    y = t / 132 * 5 * np.sin(t * np.pi / 6)
    assert median(problem_for(y[:120] + 0.2 * noise(120))) == pytest.approx(y[120:], abs=1.0)


def test_a_season_that_whitening_found_is_used():
    y = np.sin(2 * np.pi * np.arange(212) / 17.3)
    problem = replace(problem_for(y[:200] + 0.1 * noise(200), freq="D"), seasons=(17.3,))
    assert median(problem) == pytest.approx(y[200:], abs=0.2)


def test_a_daily_shape_follows_the_local_clock():
    problem = problem_for(noise(24 * 14), freq="h", horizon=24)
    clock = problem.ts + pd.to_timedelta((np.arange(len(problem.ts)) >= 24 * 13).astype(int), unit="h")
    y = 10.0 * (clock.hour == 8) + 0.1 * noise(len(clock))
    assert median(replace(problem, clock=clock, y=y[:-24])) == pytest.approx(y[-24:], abs=1.0)


def test_a_covariate_moves_the_forecast():
    price = noise(112, seed=1)
    y = np.append(-3 * price[:100] + 0.2 * noise(100), np.full(12, np.nan))
    problem = problem_for(y, freq="D", covariates={"price": price, "unchanging": np.ones(112)})
    assert median(problem) == pytest.approx(-3 * price[100:], abs=0.4)


def test_a_holiday_never_seen_before_gets_what_holidays_share():
    days = pd.date_range("2020-01-01", "2020-11-30")
    y = 100 - 40 * ((holiday_names("US", days) != "") & (days.day_of_week < 5)) + noise(len(days))
    path = median(problem_for(y[:-10], freq="D", horizon=10, holidays="US"))
    assert path == pytest.approx(y[-10:], abs=4)
    assert path.min() < 65


def test_a_holiday_that_moves_between_months_is_followed():
    months = pd.date_range("2020-01-01", periods=100, freq="MS")
    days = pd.date_range(months[0], periods=3100)
    good_fridays = days[holiday_names("DE", days) == "Good Friday"].to_period("M")
    y = 100 + 20 * months.to_period("M").isin(good_fridays) + noise(100)
    assert median(problem_for(y[:84], horizon=16, holidays="DE")) == pytest.approx(y[84:], abs=5)


def test_the_spread_follows_the_level_either_way():
    wave = np.sin(np.arange(240) * np.pi / 6)
    for sign in (1, -1):
        y = 5 * wave + np.exp(0.7 * sign * wave) * 0.5 * noise(240)
        spread = forecast(problem_for(y, likelihood="gaussian")).paths.std(axis=0)
        assert (spread[2] / spread[8]) ** sign > 2


def test_remembered_choices_give_the_same_forecast_and_serve_the_next_night():
    y = monthly_rate()
    first = forecast(problem_for(y[:-1]))
    again = forecast(replace(problem_for(y[:-1]), choices=first.choices))
    assert np.array_equal(first.paths, again.paths)
    assert again.choices is first.choices
    assert forecast(replace(problem_for(y), choices=first.choices)).choices is first.choices


def test_choices_are_made_again_when_the_series_or_the_model_changes():
    y = noise(150)
    choices = forecast(problem_for(y[:120])).choices
    y[120:] += np.linspace(0, 60, 30)
    for problem in (
        problem_for(y),
        problem_for(y[:120], seasons=(5,)),
        problem_for(y[:120], likelihood="student_t"),
    ):
        assert forecast(replace(problem, choices=choices)).choices == forecast(problem).choices != choices


def test_refusals_give_the_figures_and_the_remedy():
    with pytest.raises(Skipped, match="needs 6 values; has 5"):
        forecast(problem_for(noise(5)))
    with pytest.raises(Skipped, match=r"needs two bounds; has \(0, inf\): set forecast.bounds"):
        forecast(problem_for(10 + noise(30), likelihood="beta"))
    with pytest.raises(Skipped, match="log link needs a lower bound"):
        forecast(problem_for(noise(30), link="log"))


def test_the_stage_publishes_the_forecast_and_the_tables():
    group = make_group(make_series(monthly_rate(), freq="MS"), forecast={"model": "structural"})
    tables = frames(forecast_group(group))
    assert set(tables["forecast_quantiles"]["model"]) == {"structural"}
    assert tables["structural_fits"][["method", "link", "seasons"]].values.tolist() == [
        ["map", "logit", "12"]
    ]
