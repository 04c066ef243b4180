"""Default settings on series that are not rivers."""

import numpy as np
import pytest
from builders import frames, make_series
from decant_cases import WEEK, decant, noise, rms, run, sales
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("effect", "limit"), [(lambda s: s, 0.025), (lambda s: s / (1 + s), 0.04)])
def test_the_trend_is_recovered_under_a_slow_driver(effect, limit):
    day = np.arange(3652)
    spend = np.exp(np.sin(day / 150)) * noise(3652, 0.5, 1)
    trend = 100 + day / 30 + 10 * np.sin(day / 400)
    rows = decant(trend * effect(spend) * noise(3652, 0.1, 2), spend)["decanted"]
    assert rms(rows.decanted, trend * effect(spend).mean()) < limit


@pytest.mark.parametrize("n", [60, 120, 1000])
@pytest.mark.parametrize("weekly", [False, True])
def test_adjusted_no_longer_follows_the_driver(n, weekly):
    value, spend = sales(n)
    week = np.resize(WEEK if weekly else 1.0, n)
    rows = decant(value * week**0.6, spend * week)["decanted"]
    assert abs(np.corrcoef(np.log(rows.adjusted), np.log(spend * week))[0, 1]) < 0.15


@pytest.mark.parametrize(("freq", "rhythm"), [("D", WEEK), ("h", 2 + np.sin(np.arange(24) * np.pi / 12))])
def test_a_shared_rhythm_is_not_the_drivers_effect(freq, rhythm):
    value, spend = sales(240)
    rhythm = np.resize(rhythm, 240)
    tables = decant(value * rhythm**1.6, spend * rhythm, freq)
    assert tables["decant_effect"].usual_elasticity.mean() == pytest.approx(0.6, abs=0.05)
    rows = tables["decanted"]
    assert rms(rows.decanted / rows.trend, rhythm / rhythm.mean()) < 0.05
    unrelated = run(make_series(rhythm * noise(240, 0.1, 5), freq, spend=spend**0.2 * rhythm))
    assert unrelated.skipped


@pytest.mark.parametrize(
    ("freq", "n"),
    [("min", 300), ("15min", 2000), ("h", 168), ("B", 300), ("W", 110), ("ME", 600), ("QS", 40), ("YS", 30)],
)
@pytest.mark.parametrize("size", [1e-9, 1e12])
def test_every_frequency_and_size(freq, n, size):
    value, spend = sales(n)
    rows = decant(value * size, spend * size, freq, start="1970-01-01")["decanted"]
    assert rms(rows.decanted, 100 * size * (spend**0.6).mean()) < 0.06
    assert rows.notna().all(axis=None)


@pytest.mark.parametrize(
    ("change", "mean", "scale"),
    [
        (lambda y: y - 110, lambda m: m - 110, "linear"),
        (lambda y: y * (np.random.default_rng(0).random(1400) > 1 / 7), lambda m: m * 6 / 7, "log_link"),
        (lambda y: np.random.default_rng(0).poisson(y / 100), lambda m: m / 100, "log_link"),
        (lambda y: np.where(np.arange(1400) == 9, -5.0, y), lambda m: m, "log_link"),
    ],
    ids=["negative", "zeros on one day in seven", "small counts", "one refund"],
)
def test_zeros_and_negatives_in_the_value(change, mean, scale):
    value, spend = sales(1400)
    tables = decant(change(value), spend)
    rows = tables["decanted"]
    assert tables["decant_model"].loc[0, ["value_scale", "n_samples"]].tolist() == [scale, 1400]
    assert rows.decanted.mean() == pytest.approx(mean(100 * (spend**0.6).mean()), rel=0.07)
    assert rows[["fitted", "decanted", "adjusted", "kalman"]].notna().all(axis=None)
    assert (rows.adjusted[rows.value == 0] == 0).all()


@pytest.mark.parametrize(
    ("driver", "effect", "scale"),
    [
        (lambda rng: 1.0 * (rng.random(1000) < 0.1), lambda x: 1 + x / 2, "linear"),
        (lambda rng: rng.normal(8, 9, 1000), lambda x: 1 + (x - 14) ** 2 / 400, "linear"),
        (
            lambda rng: rng.lognormal(0, 1, 1000) * (rng.random(1000) < 0.6),
            lambda x: (0.2 + x) ** 0.5,
            "shifted_log",
        ),
    ],
    ids=["promotion", "temperature", "days without spend"],
)
def test_drivers_that_are_no_flow(driver, effect, scale):
    x = driver(np.random.default_rng(3))
    tables = decant(effect(x) * noise(1000, 0.05, 4), x)
    assert tables["decant_model"].driver_scale.item() == scale
    assert rms(tables["decant_effect"].factor, effect(x) / effect(x).mean()) < 0.03


def test_elasticity_follows_a_drift():
    spend, truth = noise(1500, 0.5, 1), np.linspace(0.2, 1.0, 1500)
    effect = decant(spend**truth * noise(1500, 0.1, 2), spend)["decant_effect"]
    assert np.abs(effect.usual_elasticity - truth).mean() < 0.04
    assert_allclose(effect.slope.median(), np.median(truth * spend ** (truth - 1)), rtol=0.1)


@pytest.mark.parametrize("preset", ["auto", "egret"])
def test_further_covariates_enter_as_linear_terms(preset):
    value, spend = sales(1000)
    price = 50 + 5 * np.log(spend) + np.random.default_rng(7).normal(0, 2, 1000)
    tables = decant(value * np.exp(-0.04 * price), spend, further={"price": price}, preset=preset)
    assert tables["decant_covariates"].coefficient.median() == pytest.approx(-0.04, abs=0.005)
    assert tables["decant_effect"].elasticity.mean() == pytest.approx(0.6, abs=0.04)
    assert tables["decant_model"].rmse.item() < 0.11


def test_gaps_in_covariates_are_reported():
    value, spend = sales(300)
    price = noise(300, 0.2, 9)
    spend[::10] = price[5:8] = np.nan
    result = run(make_series(value, spend=spend, price=price, open=np.ones(300)))
    assert result.reason == (
        "values without spend, left as they were: 30; values without price, fitted at its mean: 3; "
        "open never varies and has no term"
    )
    rows = frames(result)["decanted"]
    assert_array_equal(rows.adjusted[::10], value[::10])
    assert rows.decanted.notna().all()


def test_outliers_are_discounted_and_stay_in_adjusted():
    value, spend = sales(500)
    value[::50] *= 100
    tables = decant(value, spend)
    assert rms(tables["decanted"].decanted, 100 * (spend**0.6).mean()) < 0.02
    assert (tables["decant_residuals"].weight[::50] < 0.05).all()
    assert (tables["decanted"].adjusted[::50] > 5000).all()


def test_heavy_censoring_does_not_flatten_the_curve():
    value, spend = sales(400)
    tables = decant(np.maximum(value, 110), spend, low=np.where(value < 110, -np.inf, value))
    assert tables["decant_model"].n_censored.item() > 250
    assert rms(tables["decanted"].decanted, 100 * (spend**0.6).mean()) < 0.05


def test_windows_follow_the_data_unless_they_are_set():
    value, spend = sales(1000)
    steady = decant(value, spend)["decant_model"].time_window.item()
    wavy = decant(value * np.exp(0.3 * np.sin(np.arange(1000) / 35)), spend)[
        "decant_model"
    ].time_window.item()
    assert wavy < 0.4 < 1 < steady
    given = {
        "time_window": 1.5,
        "driver_window": 0.7,
        "season_window": 0.3,
        "min_samples": 80,
        "min_exact": 9,
    }
    assert decant(value, spend, **given)["decant_model"].loc[0, list(given)].to_dict() == given


@pytest.mark.parametrize(
    ("value", "covariates", "reason"),
    [
        (sales(200)[0], {}, "there is no driver"),
        (sales(200)[0], {"spend": np.ones(200)}, "spend never varies"),
        (sales(200)[0], {"spend": sales(200, seed=1)[1]}, "spend explains nothing"),
        (np.ones(200), {"spend": sales(200)[1]}, "the value never varies"),
        (sales(9)[0], {"spend": sales(9)[1]}, "needs 12 values with spend; has 9"),
    ],
)
def test_a_group_that_cannot_be_decanted_passes_through(value, covariates, reason):
    result = run(make_series(value, **covariates))
    assert (result.skipped, result.carry) == (True, None)
    assert result.reason.startswith(reason)
    rows = frames(result)["decanted"]
    assert_array_equal(rows.decanted, value)
    assert_array_equal(rows.adjusted, value)


def test_two_series_that_wander_apart_do_not_explain_each_other():
    walks = np.exp(np.random.default_rng(0).normal(0, 0.05, (40, 2, 300)).cumsum(axis=2))
    assert sum(not run(make_series(y, spend=x)).skipped for y, x in walks) <= 1


@given(
    st.integers(0, 10_000),
    st.integers(1, 150),
    st.sampled_from(["D", "h", "MS"]),
    st.sampled_from([lambda v: v, np.round, lambda v: v - 1, lambda v: np.maximum(v - 1, 0), lambda v: v**8]),
    st.sampled_from([lambda v: v, np.round, lambda v: v - 1, lambda v: np.maximum(v - 1, 0), lambda v: v**8]),
)
def test_any_series_gives_a_finite_effect_that_undoes_exactly(seed, n, freq, of_value, of_driver):
    value, spend = sales(n, seed)
    value, spend = of_value(value / 100), of_driver(spend)
    gaps = np.random.default_rng(seed).random((2, n)) < 0.1
    value[1:][gaps[0, 1:]] = spend[gaps[1]] = np.nan
    result = run(make_series(value, freq, spend=spend))
    tables = frames(result)
    assert not any(np.isinf(table.select_dtypes(float)).any(axis=None) for table in tables.values())
    if not result.skipped:
        effect, rows = result.carry, tables["decanted"]
        assert np.isfinite([effect.factor, effect.offset]).all()
        assert (effect.factor > 0).all()
        assert rows.decanted.notna().all()
        assert_allclose(
            rows.adjusted.dropna() * effect.factor[~np.isnan(value)] + effect.offset[~np.isnan(value)],
            rows.value.dropna(),
            atol=1e-9,
        )


def test_a_flag_as_the_value_needs_another_scale_than_the_log():
    value, spend = sales(400)
    series = make_series(1.0 * (value > 100), spend=spend)
    assert run(series, preset="egret").reason.startswith("the values above zero never vary")
    assert not run(series).skipped


@pytest.mark.parametrize(
    ("freq", "n", "rate"), [("D", 30, 0.2), ("D", 400, 0.05), ("h", 700, 0.05), ("MS", 48, 0.2)]
)
def test_rare_sales_are_not_credited_to_a_driver_that_does_nothing(freq, n, rate):
    draws = (np.random.default_rng(seed).poisson(rate, n) for seed in range(20))
    results = [
        run(make_series(value, freq, spend=noise(n, 0.6, [seed, 1]))) for seed, value in enumerate(draws)
    ]
    assert sum(result.skipped for result in results) >= 19


def test_rare_sales_get_no_rhythm_that_is_only_chance():
    spend = noise(700, 0.6, 1)
    rows = decant(np.random.default_rng(2).poisson(0.25 * spend**0.8), spend, "h")["decanted"]
    assert rms(rows.decanted, 0.25 * np.mean(spend**0.8)) < 0.25
