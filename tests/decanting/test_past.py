"""The effect from the past alone, and what is remembered from night to night."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from decant_cases import decant, noise, rms, sales
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from slackwater.calendar import DeclaredEvent
from slackwater.config import Settings
from slackwater.core import decode, encode
from slackwater.decanting._past import effect_as_of
from slackwater.decanting._stage import decant_group


def as_of(value, spend, period, **further):
    return effect_as_of(make_series(value, spend=spend, **further), period, Settings())


@given(
    st.integers(0, 1000), st.integers(60, 700), st.integers(0, 30), st.sampled_from([0.0, -3.0, 1e6, np.nan])
)
def test_later_values_and_drivers_change_nothing(seed, period, ahead, later):
    value, spend = sales(800, seed)
    price = noise(800, 0.2, seed)
    value[5::11] = spend[3::17] = np.nan
    before = as_of(value, spend, period, price=price)
    t = period + ahead
    value[period + 1 :] = spend[t + 1 :] = price[period + 1 :] = later
    for stop in (800, t + 1):
        after = as_of(value[:stop], spend[:stop], period, price=price[:stop])
        assert_allclose(after.factor[: t + 1], before.factor[: t + 1], rtol=1e-12)
        assert_array_equal(after.offset[: t + 1], before.offset[: t + 1])
        assert (np.isfinite(after.factor) & (after.factor > 0)).all()


@pytest.mark.parametrize("t", [45, 100, 101, 102, 250])
def test_the_published_past_effect_uses_only_earlier_values(t):
    value, spend = sales(400)
    before = decant(value, spend)["decant_effect"]
    value[t:] *= spend[t:]
    spend[t + 1 :] *= 3
    after = decant(value, spend)["decant_effect"]
    assert_array_equal(after.past_factor[: t + 1], before.past_factor[: t + 1])
    assert after.past_factor[t] != 1
    assert not (after.past_through >= after.ts).any()


@pytest.mark.parametrize("n", [90, 700])
def test_spend_beyond_its_past_range_keeps_its_effect(n):
    spend = noise(n + 1, 0.2, 1)
    spend[-1] = 2.5
    assert spend[:-1].max() < 2.2
    effect = as_of(100 * spend**0.6 * noise(n + 1, 0.05, 2), spend, n - 1)
    assert effect.factor[-1] == pytest.approx(2.5**0.6, rel=0.08)


@pytest.mark.parametrize("spoil", [0.0, 0.01, 50.0])
def test_outliers_and_zeros_do_not_bend_it(spoil):
    value, spend = sales(200)
    value[np.argsort(spend)[[-1, -5, -20, 7, 100]]] *= spoil
    assert rms(as_of(value, spend, 199).factor, spend**0.6 / (spend**0.6).mean()) < 0.03


def test_there_is_none_without_evidence():
    value, spend = sales(200)
    assert as_of(value, spend, 5) is None
    assert as_of(value, spend[::-1], 199) is None
    assert effect_as_of(make_series(value), 199, Settings()) is None


def test_a_series_of_either_sign_gets_an_offset():
    driver = np.random.default_rng(0).normal(10, 8, 300)
    effect = as_of(3 * driver - 30 + np.random.default_rng(1).normal(0, 1, 300), driver, 199)
    assert (effect.factor == 1).all()
    assert_allclose(effect.offset, 3 * (driver - driver[:200].mean()), atol=1)


@pytest.mark.parametrize("preset", ["auto", "egret"])
def test_remembered_choices_give_identical_rows(preset):
    value, spend = sales(500)
    group = make_group(make_series(value, spend=spend), decant={"preset": preset})
    first = decant_group(group)
    again = decant_group(replace(group, choices=first.choices))
    assert again.choices is first.choices
    assert all(table.equals(frames(again)[name]) for name, table in frames(first).items())


def on_a_night(value, spend, n, choices=None, declared=()):
    series = make_series(value[:n], spend=spend[:n])
    series = replace(series, rules=replace(series.rules, declared=declared))
    return decant_group(replace(make_group(series), choices=choices and decode(encode(choices))))


def test_a_night_gives_the_rows_of_a_first_run_that_makes_the_same_choices():
    value, spend = sales(541)
    is_payday = make_series(value).ts.day == 1
    value, spend = value * (1 + is_payday), spend * (1 + is_payday)
    first, fresh = on_a_night(value, spend, 538), on_a_night(value, spend, 541)
    assert len(first.choices.selection.events)
    # The checkpoint at 540 samples is new, and the remembered choices lack it.
    night = on_a_night(value, spend, 541, replace(fresh.choices, checkpoints=first.choices.checkpoints))
    assert all(table.equals(frames(night)[name]) for name, table in frames(fresh).items())
    assert night.keeps_date
    assert len(night.choices.checkpoints) == len(first.choices.checkpoints) + 1
    later = frames(on_a_night(value, spend, 541, first.choices))["decanted"]
    assert_allclose(later.decanted, frames(fresh)["decanted"].decanted, rtol=0.01)


def test_an_event_that_first_comes_after_the_choices_were_made_is_controlled_for():
    value, spend = sales(403)
    value[400:] *= 3
    ts = make_series(value).ts
    declared = (DeclaredEvent("sale", ts[400], ts[402] + pd.Timedelta(days=1)),)
    choices = on_a_night(value, spend, 400, declared=declared).choices
    rows = frames(on_a_night(value, spend, 403, choices, declared))["decanted"]
    assert_allclose(rows.fitted[400:], value[400:], rtol=0.3)


def test_choices_are_kept_until_errors_drift():
    value, spend = sales(510)
    choices = decant_group(make_group(make_series(value[:500], spend=spend[:500]))).choices

    def night(value):
        return decant_group(replace(make_group(make_series(value, spend=spend)), choices=choices)).choices

    assert night(value) is choices
    value[500:] *= 2
    assert night(value).through > choices.through


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"change_years": [2010, 2000]}, "the earlier first"),
        ({"min_samples": 20, "min_exact": 30}, "lower the one or raise the other"),
        ({"carry_over": -1}, '"none" or a half-life'),
        ({"carry_over": True}, '"none" or a half-life'),
        ({"bootstrap": 5}, "at least 19 replicates"),
        ({"preset": "egret", "value_scale": "log_link"}, "not one of EGRET's"),
    ],
)
def test_settings_that_disagree_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        Settings.model_validate({"decant": settings})
