"""A driver that acts late or over many periods, in this stage and in the later ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from decant_cases import decant, noise, rms, run, sales
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from slackwater.anomalies import judge_group
from slackwater.config import Settings
from slackwater.core import decode, encode
from slackwater.decanting import decant_group, effect_as_of
from slackwater.forecasting import forecast_group
from slackwater.group import CarryOver

carry_overs = st.builds(CarryOver, st.sampled_from([0.0, 0.5, 3.0, 40.0]), st.integers(0, 9))


def gappy(seed, n):
    rng = np.random.default_rng(seed)
    driver = np.where(rng.random(n) < 0.2, np.nan, rng.lognormal(0, 1, n))
    driver[rng.integers(n)] = 1.0
    return driver


@given(carry_overs, st.integers(0, 1000), st.integers(1, 60))
def test_the_carried_driver_is_a_mean_of_earlier_drivers(carry_over, seed, stop):
    driver = gappy(seed, 60)
    carried = carry_over.apply(driver)
    assert_array_equal(carry_over.apply(driver[:stop]), carried[:stop])
    assert np.isfinite(carried[np.isfinite(driver)]).all()
    assert np.nanmin(driver) - 1e-12 <= np.nanmin(carried) <= np.nanmax(carried) <= np.nanmax(driver) + 1e-12


@given(carry_overs, st.integers(0, 1000), st.integers(1, 40))
def test_paths_ahead_are_carried_as_the_whole_series_would_be(carry_over, seed, n):
    past, futures = gappy(seed, n), np.random.default_rng(seed).random((2, 12))
    for future, carried in zip(futures, carry_over.ahead(past, futures), strict=True):
        assert_allclose(carried, carry_over.apply(np.append(past, future))[n:])


@pytest.mark.parametrize("preset", ["auto", "egret"])
def test_the_response_repeats_the_known_future_and_follows_another(preset):
    value, spend = sales(800)
    value[-10:] = np.nan
    series = make_series(value, spend=spend)
    effect = run(series, preset=preset).carry
    same, more = effect.response.ahead(series, np.outer([1, 1.3], np.append(spend[-10:], [1, 1]))).factor
    assert_allclose(same[:10], effect.factor[-10:])
    assert np.median(more / same) == pytest.approx(1.3**0.6, rel=0.03)


def carried(spend, half_life, delay):
    late = pd.Series(spend).shift(delay).bfill()
    return (late.ewm(halflife=half_life).mean() if half_life else late).to_numpy()


def carried_sales(n, half_life, delay, seed=0, spend=None):
    spend = noise(n, 0.5, [seed, 1]) if spend is None else spend
    return 100 * carried(spend, half_life, delay) ** 0.5 * noise(n, 0.04, [seed, 2]), spend


@pytest.mark.parametrize(("half_life", "delay"), [(0, 0), (0, 1), (0, 9), (0.7, 0), (3, 2), (8, 0)])
@pytest.mark.parametrize(("freq", "n"), [("D", 700), ("W", 260), ("h", 600)])
def test_the_half_life_and_the_delay_are_found(half_life, delay, freq, n):
    tables = decant(*carried_sales(n, half_life, delay), freq)
    model = tables["decant_model"].iloc[0]
    assert (model.half_life, model.delay) == (pytest.approx(half_life, rel=0.3), delay)
    assert rms(tables["decanted"].decanted, tables["decanted"].value.mean()) < 0.025


def test_a_building_cools_slowly_on_a_linear_scale():
    rng = np.random.default_rng(0)
    outside = 5 * np.sin(np.arange(900) * np.pi / 12) + pd.Series(rng.normal(0, 20, 900)).ewm(span=20).mean()
    flow = 2 - 0.8 * carried(outside, 6, 0) + rng.normal(0, 0.3, 900)
    model = decant(flow, outside, "h")["decant_model"].iloc[0]
    assert (model.value_scale, model.half_life, model.delay) == ("linear", pytest.approx(6, rel=0.2), 0)


@pytest.mark.parametrize(
    ("settings", "half_life"),
    [
        ({"carry_over": "none"}, 0),
        ({"carry_over": 5}, 5),
        ({"preset": "egret"}, 0),
        ({"preset": "egret", "carry_over": 2}, 2),
    ],
)
def test_the_setting_overrules_the_search(settings, half_life):
    model = decant(*carried_sales(400, 1, 0), **settings)["decant_model"].iloc[0]
    assert (model.half_life, model.delay) == (half_life, 0)


def test_a_day_without_a_driver_keeps_what_is_carried_over():
    value, spend = carried_sales(500, 4, 0)
    truth = carried(spend, 4, 0) ** 0.5
    spend[300] = np.nan
    result = run(make_series(value, spend=spend))
    assert result.reason == "values without spend, adjusted by what earlier periods carry over: 1"
    assert result.carry.factor[300] == pytest.approx(truth[299] / truth.mean(), rel=0.02)


@pytest.mark.parametrize("period", [150, 399])
def test_the_carry_over_is_chosen_from_the_past_alone(period):
    value, spend = carried_sales(800, 2, 1)
    before = effect_as_of(make_series(value, spend=spend), period, Settings())
    published = decant(value, spend)["decant_effect"].past_factor
    value[period + 1 :] = carried_sales(800, 0, 6)[0][period + 1 :]
    spend[period + 2 :] *= 5
    after = effect_as_of(make_series(value, spend=spend), period, Settings())
    assert before.carry_over == after.carry_over
    assert before.carry_over.delay == 1
    assert_array_equal(after.factor[: period + 2], before.factor[: period + 2])
    assert_array_equal(
        decant(value, spend)["decant_effect"].past_factor[: period + 2], published[: period + 2]
    )


def test_a_remembered_carry_over_gives_identical_rows():
    value, spend = carried_sales(400, 3, 1)
    group = make_group(make_series(value, spend=spend))
    first = decant_group(group)
    again = decant_group(replace(group, choices=decode(encode(first.choices))))
    assert all(table.equals(frames(again)[name]) for name, table in frames(first).items())
    assert decode(encode(first.carry)).carry_over == first.carry.carry_over


def after_a_campaign(future):
    """600 days that end two days after a campaign, whose effect starts three days late and halves in four."""
    spend = noise(614, 0.5, 3)
    spend[595:598], spend[598:] = 5.0, 1.0
    value = carried_sales(614, 4, 3, spend=spend)[0]
    series = make_series(np.append(value[:600], np.full(future, np.nan)), spend=spend[: 600 + future])
    return series, value, spend


@pytest.mark.parametrize("future", [14, 0])
def test_last_weeks_campaign_shapes_the_forecast(future):
    series, _, spend = after_a_campaign(future)
    group = make_group(series, forecast={"horizon": 14, "model": "regression"})
    summary = frames(forecast_group(replace(group, effect=decant_group(group).carry)))["forecast_summary"]
    truth = 100 * carried(spend, 4, 3)[600:] ** 0.5
    assert truth[0] > 1.4 * truth[-1]
    assert_allclose(summary["median"], truth, rtol=0.07)


def test_last_weeks_campaign_explains_todays_sales_and_their_absence_is_flagged():
    _, value, spend = after_a_campaign(0)

    def flagged(value):
        group = make_group(make_series(value[:605], spend=spend[:605]), anomalies={"eval_periods": 8})
        return frames(judge_group(group))["anomalies"].is_anomaly.to_numpy()[-8:]

    assert not flagged(value).any()
    value[598:] = value[:590].mean()
    assert flagged(value)[1:4].any()
