from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from slackwater.core._errors import Skipped
from slackwater.forecasting._stage import forecast_group
from slackwater.group._effect import DriverEffect

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MODELS = ["auto", "seasonal_naive", "ets", "theta", "regression", "counts", "intermittent"]
WEEK = np.array([1.0, 1.1, 1.2, 1.2, 1.3, 0.6, 0.5])


def weekly(n, seed=0, noise=0.05):
    return 100 * np.resize(WEEK, n) * np.exp(np.random.default_rng(seed).normal(0, noise, n))


def run(values, freq="D", **forecast):
    return frames(forecast_group(make_group(make_series(values, freq), forecast=forecast)))


def grid(tables):
    return tables["forecast_quantiles"].pivot(index="quantile", columns="step", values="value").to_numpy()


def assert_sound(tables, values):
    quantiles = grid(tables)
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles, axis=0) >= 0).all()
    assert np.isfinite(tables["forecast_summary"]["mean"]).all()
    assert np.isfinite(tables["forecast_totals"]["value"]).all()
    if np.nanmin(values) >= 0:
        assert quantiles.min() >= 0


def awkward_series():
    rng = np.random.default_rng(1)
    gappy = weekly(90)
    gappy[rng.integers(1, 89, 15)] = np.nan
    return {
        "four values": np.array([3.0, 4.5, 4.0, 5.0]),
        "fifteen values": weekly(15),
        "negative": rng.normal(-1, 3, 60),
        "tiny": weekly(60) * 1e-11,
        "huge": weekly(60) * 1e12,
        "huge and steady": 1e12 + rng.integers(0, 5, 60),
        "gappy": gappy,
        "straight line": np.arange(60.0),
        "exact repeat": np.resize(WEEK, 70),
        "one event": np.eye(60)[40] * 7,
        "first event today": np.eye(60)[-1],
        "gone quiet": np.append(weekly(20), np.zeros(60)),
        "one step": np.repeat([5.5, 9.5], [55, 5]),
        "spike": np.append(weekly(59), 1e6),
        "rate touching both ends": rng.normal(0.5, 0.4, 60).clip(0, 1),
    }


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", awkward_series())
def test_awkward_series_get_a_sound_forecast(kind, model):
    values = awkward_series()[kind]
    # Where a model refuses the series auto answers, which needs no second test.
    auto = {} if model == "auto" else {"members": ["seasonal_naive"]}
    tables = run(values, "MS" if model == "auto" else "D", model=model, horizon=9, auto=auto)
    assert_sound(tables, values)
    assert np.abs(tables["forecast_summary"]["median"]).max() <= 3 * np.nanmax(np.abs(values))


@pytest.mark.parametrize(
    ("freq", "n", "horizon"),
    [("min", 200, 48), ("15min", 300, 48), ("h", 168, 48), ("B", 60, 28), ("D", 60, 28), ("W-WED", 120, 13),
     ("SMS", 60, 13), ("ME", 30, 12), ("QS", 20, 8), ("YS", 12, 5)],
)  # fmt: skip
def test_every_frequency_has_a_horizon_and_a_calendar(freq, n, horizon):
    values = weekly(n)
    tables = run(values, freq)
    assert_sound(tables, values)
    expected = pd.date_range("2020-01-01", periods=n + horizon, freq=freq)
    assert list(tables["forecast_summary"]["ts"]) == list(expected[n:])
    assert set(tables["forecast_summary"]["origin"]) == {expected[n - 1]}


@given(
    st.lists(st.one_of(st.floats(-1e6, 1e6, width=32), st.sampled_from([0.0, 1.0])), min_size=4, max_size=40),
    st.booleans(),
    st.sampled_from(["D", "QS"]),
    st.integers(1, 60),
)
def test_any_values_and_horizon_give_ordered_possible_quantiles(values, positive, freq, horizon):
    values = np.abs(values) if positive else np.array(values)
    assert_sound(run(values, freq, horizon=horizon, quantiles=[0.001, 0.3, 0.5, 0.9999]), values)


def test_tables_describe_one_distribution():
    tables = run(weekly(200), horizon=7, quantiles=[0.1, 0.5, 0.9], thresholds=[100], points=200)
    summary, points = tables["forecast_summary"], tables["forecast_points"]
    np.testing.assert_array_equal(grid(tables), summary[["lower_80", "median", "upper_80"]].T)
    np.testing.assert_allclose(points.groupby("step")["value"].mean(), summary["mean"], rtol=0.005)
    passing = tables["forecast_thresholds"]
    np.testing.assert_allclose(
        passing["probability"], (points["value"] > 100).groupby(points["step"]).mean(), atol=0.01
    )
    assert (passing["probability_by"] >= passing["probability"].cummax()).all()
    assert tables["forecast_weights"]["weight"].sum() == pytest.approx(1)


@pytest.mark.parametrize(("walks", "expected"), [(False, 20**0.5), (True, (20 * 21 * 41 / 6) ** 0.5)])
def test_the_total_knows_whether_steps_move_together(walks, expected):
    shocks = np.random.default_rng(3).normal(size=900)
    totals = run(shocks.cumsum() if walks else shocks, horizon=20, quantiles=[0.1, 0.9])["forecast_totals"]
    assert np.ptp(totals["value"]) / 2.563 == pytest.approx(expected, rel=0.3)


def test_the_total_of_independent_counts_is_poisson():
    counts = np.random.default_rng(4).poisson(0.5, 900)
    totals = run(counts, horizon=40, quantiles=[0.1, 0.9])["forecast_totals"]
    np.testing.assert_allclose(totals["value"], [14, 26], atol=3)


def test_a_constant_series_says_so():
    tables = run(np.full(30, 2.5), model="ets", thresholds=[2.5, 2])
    assert set(tables["forecast_quantiles"]["model"]) == {"constant"}
    assert (grid(tables) == 2.5).all()
    assert tables["forecast_thresholds"].groupby("threshold")["probability"].mean().to_dict() == {
        2: 1,
        2.5: 0,
    }


def test_a_model_that_cannot_run_is_not_named():
    result = forecast_group(make_group(make_series(weekly(8)), forecast={"model": "regression"}))
    assert set(frames(result)["forecast_quantiles"]["model"]) == {"auto"}
    assert "regression did not run" in result.reason
    assert "has 8" in result.reason


def test_short_and_gappy_groups_are_skipped_with_figures():
    with pytest.raises(Skipped, match="needs 4 values; has 3"):
        run([1.0, 2.0, 3.0])
    with pytest.raises(Skipped, match="has 49%"):
        run(np.resize([1.0, np.nan], 41))


@pytest.mark.parametrize("model", ["auto", "seasonal_naive", "ets", "theta", "regression"])
def test_a_rate_heading_for_its_bound_stays_inside(model):
    rate = np.linspace(0.5, 0.01, 48) + np.random.default_rng(5).uniform(0, 0.01, 48)
    for values in (rate, 1 - rate):
        quantiles = grid(run(values, "MS", model=model))
        assert quantiles.min() > 0
        assert quantiles.max() < 1
    assert grid(run(100 - 100 * rate, "MS", model=model, bounds=[0, 100])).max() < 100


def test_values_beyond_given_bounds_are_reported():
    result = forecast_group(make_group(make_series(weekly(70, noise=0)), forecast={"bounds": [0, 125]}))
    assert "10 of the values" in result.reason
    assert grid(frames(result)).max() <= 125


def test_gaps_filled_with_zero_count_as_zeros():
    values = np.where(np.random.default_rng(6).random(200) < 0.3, 5.0, np.nan)
    group = make_group(make_series(values), calendar={"fill": "zero", "max_filled": 1})
    assert frames(forecast_group(group))["forecast_summary"]["mean"].mean() == pytest.approx(1.5, abs=0.5)


def driven(known, decanted):
    """Sales proportional to the root of a spend that is 1 or 4 at random, given for `known` of 14 days."""
    spend = np.random.default_rng(7).choice([1.0, 4.0], 314)
    sales = weekly(314, noise=0.02) * np.sqrt(spend)
    series = make_series(np.append(sales[:300], np.full(known, np.nan)), spend=spend[: 300 + known])
    effect = DriverEffect(np.sqrt(spend[: 300 + known]) / 1.5, np.zeros(300 + known)) if decanted else None
    group = replace(make_group(series, forecast={"horizon": 14}), effect=effect)
    return frames(forecast_group(group))["forecast_summary"], (weekly(314, noise=0) * np.sqrt(spend))[300:]


@pytest.mark.parametrize("decanted", [True, False])
@pytest.mark.parametrize("known", [14, 5, 0])
def test_a_covariate_is_used_where_known_and_integrated_over_beyond(known, decanted):
    summary, truth = driven(known, decanted)
    width = (summary["upper_80"] / summary["lower_80"]).to_numpy()
    np.testing.assert_allclose(summary["median"][:known], truth[:known], rtol=0.03)
    assert (width[:known] < 1.15).all()
    assert (width[known:] > 1.7).all()
    assert (width[known:] < 3).all()


@pytest.mark.parametrize("freq", ["D", "MS"])
def test_remembered_choices_give_identical_rows(freq):
    group = make_group(make_series(weekly(100), freq))
    first = forecast_group(group)
    again = forecast_group(replace(group, choices=first.choices))
    assert again.choices is first.choices
    for name, rows in frames(first).items():
        pd.testing.assert_frame_equal(frames(again)[name], rows, check_exact=True)


def test_choices_last_until_the_series_changes():
    values = weekly(205)
    choices = forecast_group(make_group(make_series(values[:200]))).choices

    def chosen_at(later):
        # Read as breaks, the erratic values would be kept from the members.
        group = make_group(make_series(later), calendar={"find_breaks": False})
        result = forecast_group(replace(group, choices=choices))
        assert result.keeps_date == (result.choices is choices)
        return frames(result)["forecast_weights"]["chosen_at"][0], result.choices is choices

    assert chosen_at(values) == (pd.Timestamp("2020-07-18"), True)
    erratic = values * np.r_[np.ones(200), 1.3, 0.7, 1.3, 0.7, 1.3]
    assert chosen_at(erratic) == (pd.Timestamp("2020-07-23"), False)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"model": "arima"}, "choose one of auto"),
        ({"quantiles": [0.5, 1]}, "below 1"),
        ({"bounds": [1, 0]}, "then a higher one"),
        ({"auto": {"members": ["arima"]}}, "cannot be a member"),
    ],
)
def test_wrong_settings_name_the_remedy(section, message):
    with pytest.raises(ValidationError, match=message):
        make_group(make_series([1.0]), forecast=section)


@pytest.mark.parametrize("model", ["auto", "regression"])
def test_rare_sales_get_no_tail_beyond_all_that_was_seen(model):
    sales = np.random.default_rng(0).poisson(0.2, (10, 500)).astype(float)
    summary = pd.concat(run(values, model=model)["forecast_summary"] for values in sales)
    assert summary["mean"].mean() == pytest.approx(0.2, rel=0.25)
    assert summary.upper_95.max() <= sales.max()
