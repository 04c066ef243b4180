from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_series
from hypothesis import given, settings
from hypothesis import strategies as st

import slackwater
from slackwater.backtesting import _run
from slackwater.backtesting._origins import known_at, plan_origins
from slackwater.config import Settings
from slackwater.core._contract import Pool
from slackwater.group._group import Group
from slackwater.stages._in_memory import LoadedGroups
from slackwater.tables._catalogue import TABLES


def backtest(series, kind=LoadedGroups, **sections):
    chosen = Settings.model_validate({"forecast": {"horizon": 4, "model": "qar"}, **sections})
    parts = defaultdict(list)
    for key, tables in _run.backtest(kind({one.key: Group(one, chosen) for one in series}, 1), chosen):
        for name, rows in tables.items():
            frame = TABLES[name].to_arrow(rows).to_pandas()
            assert not frame.duplicated(list(TABLES[name].key)).any()
            parts[name].append(frame.assign(key=key))
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def sales(seed, n=120, freq="D", start="2020-01-01"):
    rng = np.random.default_rng(seed)
    spend = rng.lognormal(3, 0.4, n)
    value = spend**0.6 * (10 + np.arange(n) % (7 if freq == "D" else 4)) * rng.lognormal(0, 0.05, n)
    value[rng.choice(np.arange(1, n - 1), 4)] = np.nan
    return make_series(value, freq, start, key=f"g{seed}", spend=spend)


def test_origins_step_back_from_a_horizon_before_the_end():
    series = make_series(np.ones(100))
    assert plan_origins(series, 10, 3) == [89, 79, 69]
    assert plan_origins(series, 10, 3, step=50) == [89, 39]
    assert plan_origins(series, 30, 3) == [69, 59, 49]
    assert plan_origins(series, 80, 3) == [51, 50, 49]


def test_an_origin_in_a_gap_moves_back_to_a_value():
    value = np.ones(100)
    value[76:90] = np.nan
    assert plan_origins(make_series(value), 10, 3) == [75, 69]


def test_a_covariate_is_known_as_far_ahead_as_it_is_today():
    ramp = np.arange(20.0)
    series = make_series(np.where(ramp < 17, 1, np.nan), plan=ramp, rain=np.where(ramp < 17, ramp, np.nan))
    past = known_at(series, 9)
    assert past.last == 9
    assert (np.nanmax(past.covariates["plan"]), np.nanmax(past.covariates["rain"])) == (12, 9)


def test_a_past_forecast_is_the_one_that_a_run_on_that_day_gave():
    series = sales(0)
    sections = {"forecast": {"horizon": 4}, "run": {"pooling": False}}
    rows = backtest([series], backtest={"origins": 1}, **sections)["backtest_forecasts"].query(
        "model == 'auto'"
    )
    frame = pd.DataFrame({"day": series.ts, "sales": series.value, "spend": series.covariates["spend"]})
    then = frame[frame["day"] <= rows["origin"].iloc[0]].assign(shop=series.key)
    real = slackwater.forecast(
        then, time="day", value="sales", groups=["shop"], covariates=["spend"], settings=sections
    )
    both = real["forecast_quantiles"].merge(rows, on=["ts", "quantile"])
    assert len(both) == 4 * 11
    np.testing.assert_allclose(both["value_x"], both["value_y"], rtol=1e-9)


def test_scores_follow_from_the_published_forecasts():
    series = sales(1)
    tables = backtest([series], backtest={"origins": 3})
    rows = tables["backtest_forecasts"].dropna(subset="outcome")
    value = pd.Series(series.value, series.ts)
    np.testing.assert_array_equal(rows["outcome"], value[rows["ts"]])
    error = rows["outcome"] - rows["value"]
    rows = rows.assign(
        loss=np.maximum(rows["quantile"] * error, (rows["quantile"] - 1) * error),
        scale=rows["origin"].map(value.diff(7).abs().expanding().mean()),
    )
    for table, by in (("backtest_summary", ["model"]), ("backtest_scores", ["model", "step"])):
        found = tables[table].set_index(by).sort_index()
        asked = rows[rows["quantile"].isin(Settings().forecast.quantiles)].set_index(by)
        low, middle, high = (asked[asked["quantile"] == level] for level in (0.1, 0.5, 0.9))
        expected = {
            "pinball": asked["loss"],
            "scaled_pinball": 2 * asked["loss"] / asked["scale"],
            "mase": (middle["outcome"] - middle["value"]).abs() / middle["scale"],
            "coverage_80": middle["outcome"].between(low["value"], high["value"]),
        }
        for name, cells in expected.items():
            np.testing.assert_allclose(found[name], cells.groupby(by).mean())
        np.testing.assert_allclose(
            found["rmse"] ** 2, ((middle["outcome"] - middle["mean"]) ** 2).groupby(by).mean()
        )
        np.testing.assert_array_equal(found["n_outcomes"], middle.groupby(by).size())
        ratio = found.loc["qar", "pinball"] / found.loc["seasonal_naive", "pinball"]
        np.testing.assert_allclose(found.loc["qar", "skill"], 1 - ratio)


@settings(max_examples=3)
@given(st.integers(0, 1000), st.integers(0, 1), st.sampled_from([1, 10]))
def test_later_values_change_no_earlier_forecast(seed, fold, max_pools):
    series = [sales(seed + k, 40 + k % 2, "QS") for k in range(6)]
    forecast = {"horizon": 2, "auto": {"members": ["qar", "pooled"], "origins": 1}}
    sections = {"forecast": forecast, "backtest": {"origins": 2, "max_pools": max_pools}}
    tables = backtest(series, **sections)
    assert tables["backtest_status"]["pooled_through"].notna().any()
    before = tables["backtest_forecasts"].drop(columns="outcome")
    date = np.unique(before.loc[before["key"] == series[0].key, "origin"])[fold]

    def rewrite(one):
        factor = np.where(one.ts > date, np.random.default_rng(seed).lognormal(1, 1, len(one.ts)), 1)
        return make_series(one.value * factor, "QS", key=one.key, spend=one.covariates["spend"] / factor)

    after = backtest(map(rewrite, series), **sections)["backtest_forecasts"].drop(columns="outcome")
    pd.testing.assert_frame_equal(
        *(rows[rows["origin"] <= date].reset_index(drop=True) for rows in (before, after)), check_exact=True
    )
    assert not before.equals(after)


def test_pooling_sees_no_group_beyond_the_origin(monkeypatch):
    seen = []

    def spy(groups, settings, remembered):
        ends = dict(groups.map(lambda group: group.series.ts[-1]))
        assert list(ends) == groups.keys
        seen.append(ends)
        return Pool()

    monkeypatch.setattr("slackwater.forecasting.pool_forecasts", spy)
    early, late = make_series(np.arange(60.0), key="early"), make_series(np.arange(60.0), start="2021-01-01")
    backtest([early, late], backtest={"origins": 1, "models": ["seasonal_naive"]})
    assert seen == [{"early": early.ts[55]}, {"a": late.ts[55], "early": early.ts[-1]}]


def test_what_cannot_be_scored_says_why():
    short, gappy = make_series(np.arange(14.0), key="short"), np.arange(80.0)
    gappy[1:-1:2] = np.nan
    tables = backtest([short, make_series(gappy, key="gappy"), make_series([1.0], key="one")])
    status = tables["backtest_status"].set_index(["key", "model", "fold"])
    assert len(status) == 3 * 2 * 5
    assert "needs 12 values; has 11" in status.loc[("short", "qar", 1), "reason"]
    assert "calendar.max_filled" in status.loc[("gappy", "qar", 1), "reason"]
    assert status.loc[("one", "qar", 1), "reason"] == "needs room for 5 origins; its 1 values leave 0"
    assert tables["backtest_summary"][["key", "model"]].to_numpy().tolist() == [["short", "seasonal_naive"]]


def test_a_group_that_is_lost_on_the_way_is_reported():
    class Lossy(LoadedGroups):
        def map(self, *arguments, **options):
            return ((key, result) for key, result in super().map(*arguments, **options) if key == "b")

    series = [replace(sales(0), key=key) for key in "abc"]
    status = backtest(series, Lossy, backtest={"origins": 1})["backtest_status"]
    assert dict(zip(status["key"], status["status"], strict=True)) == {
        "a": "failed",
        "b": "ok",
        "c": "failed",
    }


@pytest.mark.filterwarnings("error")
def test_a_constant_has_no_scale_and_no_skill():
    summary = backtest([make_series(np.full(60, 3.0))])["backtest_summary"]
    assert summary[["mase", "scaled_pinball", "skill"]].isna().all(axis=None)
    assert summary["pinball"].tolist() == [0, 0]
    assert summary["coverage_80"].tolist() == [1, 1]


def test_gaps_are_scored_only_where_they_mean_zero():
    value = np.random.default_rng(2).gamma(5, size=60)
    value[-2] = np.nan
    for fill, count in (("linear", 3), ("zero", 4)):
        tables = backtest([make_series(value)], calendar={"fill": fill}, backtest={"origins": 1})
        assert set(tables["backtest_summary"]["n_outcomes"]) == {count}


def test_an_unknown_model_is_refused():
    with pytest.raises(ValueError, match="no forecaster 'arima'"):
        Settings.model_validate({"backtest": {"models": ["arima"]}})


@pytest.mark.parametrize("on_sundays", [0.0, np.nan])
def test_closed_periods_are_not_scored_whether_forecast_as_zero_or_left_out(on_sundays):
    rng = np.random.default_rng(0)
    values = 100 + (rng.normal(0, 10, 300) if on_sundays == 0 else rng.normal(0, 0.3, 300).cumsum())
    values[pd.date_range("2020-01-01", periods=300).day_of_week == 6] = on_sundays
    tables = backtest([make_series(values)], forecast={"horizon": 7, "model": "ets"}, backtest={"origins": 2})
    assert set(tables["backtest_status"]["status"]) == {"ok"}
    assert set(tables["backtest_summary"]["n_outcomes"]) == {12}
    rows = tables["backtest_forecasts"]
    assert (rows["ts"].dt.day_of_week == 6).any() == (on_sundays == 0)
    scored = rows.dropna()
    np.testing.assert_array_equal(
        scored["outcome"], values[(scored["ts"] - pd.Timestamp("2020-01-01")).dt.days]
    )
