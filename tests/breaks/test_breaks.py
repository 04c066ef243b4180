"""Reading a history: what is found, what is left alone, and what the user can overrule."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_group, make_series
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from slackwater.breaks import read_history
from slackwater.group import Answer

N = 800
DAY = np.arange(N)
USUAL = 200 * np.resize([1, 0.95, 0.95, 1, 1.15, 1.35, 0.8], N)


def noise(size=0.05, n=N, seed=0):
    return np.random.default_rng(seed).lognormal(0, size, n)


def sales(*changes, n=N):
    values = (USUAL * noise())[:n]
    for start, stop, factor in changes:
        values[start:stop] *= factor
    return values


def read(values, freq="D", calendar=None, **covariates):
    return read_history(make_group(make_series(values, freq, **covariates), calendar=calendar or {}))


def found(history):
    return [(each.kind, each.start, each.stop) for each in history.breaks]


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ((0, 770, 0), "before_launch"),
        ((0, 795, 0), "before_launch"),
        ((797, 798, 100), "outlier"),
        ((799, 800, 100), "outlier"),
        ((799, 800, 0), "outlier"),
        ((0, 1, 0.001), "outlier"),
        ((500, 502, 3), "outlier"),
        ((791, 797, 0.4), "shock"),
        ((440, 530, 0.15), "shock"),
        ((440, 470, 0), "shock"),
        ((798, 800, 0.5), "shock"),
        ((793, 800, 0.5), "level_shift"),
        ((500, 800, 1.4), "level_shift"),
        ((790, 800, 0), "discontinued"),
    ],
)
def test_each_break_is_found_where_it_is_and_taken_out(change, kind):
    history = read(sales(change))
    start, stop, factor = change
    assert found(history) == [(kind, start, stop)]
    assert history.usable[start:stop].all() if kind == "level_shift" else not history.usable[start:stop].any()
    ratio = (history.values / USUAL / (factor if kind == "level_shift" else 1))[history.start :]
    assert np.abs(np.log(ratio)).max() < 0.25
    assert ratio.mean() == pytest.approx(1, abs=0.05)


def test_a_gradual_recovery_is_one_shock():
    [(kind, start, stop)] = found(read(sales((400, 520, np.linspace(0.15, 1, 120)))))
    assert (kind, start) == ("shock", 400)
    assert 500 < stop < 530


def test_breaks_do_not_hide_each_other():
    values = sales((0, 100, 0), (200, 201, 50), (300, 320, 0), (450, 470, 0.3), (600, 800, 2), (785, 800, 0))
    kinds = ["before_launch", "outlier", "shock", "shock", "level_shift", "discontinued"]
    assert [(each.kind, each.start) for each in read(values).breaks] == list(
        zip(kinds, [0, 200, 300, 450, 600, 785], strict=True)
    )


def test_the_time_between_two_like_falls_is_not_the_exception():
    values = sales((500, 620, 0.5), (790, 800, 0.5))
    assert found(read(values)) == [("shock", 500, 620), ("level_shift", 790, 800)]


def test_many_wrong_values_are_all_found():
    values, wrong = sales(), np.random.default_rng(1).choice(N, 20, replace=False)
    values[wrong] *= 1000
    assert set(np.flatnonzero(~read(values).usable)) == set(wrong)


def test_a_series_with_negative_values_shifts_by_an_offset():
    history = read(np.log(noise(1)) + 8 * (DAY >= 780) + 300 * (DAY == 799))
    assert found(history) == [("level_shift", 780, 800), ("outlier", 799, 800)]
    assert history.values.mean() == pytest.approx(8, abs=0.7)


@pytest.mark.parametrize(
    ("freq", "season", "n", "age"), [("h", 24, 1500, 120), ("W", 52, 220, 6), ("MS", 12, 60, 5)]
)
def test_a_shift_is_found_at_other_frequencies(freq, season, n, age):
    values = 100 * np.exp(0.4 * np.sin(2 * np.pi * np.arange(n) / season)) * noise(n=n)
    values[-age:] /= 2
    [shift] = read(values, freq).breaks
    assert (shift.kind, shift.start) == ("level_shift", n - age)
    assert shift.factor == pytest.approx(0.5, abs=0.06)


def test_a_shift_that_starts_at_christmas_is_not_taken_for_christmas():
    [shift] = read(sales((723, 730, 0.5), n=730)).breaks
    assert (shift.kind, shift.start, round(shift.factor, 1)) == ("level_shift", 723, 0.5)


def river(seed):
    rng = np.random.default_rng(seed)
    return 1 + lfilter([1], [1, -0.85], rng.exponential(10, N) * (rng.random(N) < 0.1))


ORDINARY = {
    "level": lambda seed: USUAL * noise(seed=seed),
    "growing": lambda seed: USUAL * noise(seed=seed) * np.exp(DAY / 200),
    "wandering": lambda seed: USUAL * noise(seed=seed) * noise(0.03, seed=seed + 99).cumprod(),
    "a river": river,
    "intermittent": lambda seed: np.random.default_rng(seed).poisson(0.2, N),
    "shut on Sundays": lambda seed: USUAL * noise(seed=seed) * (DAY % 7 != 4),
    "shut each winter": lambda seed: USUAL * noise(seed=seed) * (DAY % 365 > 75),
    "school holidays": lambda seed: USUAL * noise(seed=seed) * np.where(abs(DAY % 365 - 50) < 30, 0.4, 1),
    "without noise": lambda seed: USUAL + seed * DAY,
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_series_are_left_alone(name):
    for seed in range(4):
        values = ORDINARY[name](seed)
        history = read(values)
        assert found(history) == []
        np.testing.assert_array_equal(history.values[history.usable], values[history.usable])


def test_what_a_covariate_or_a_declared_holiday_explains_is_no_break():
    price = np.where(DAY < 790, 10.0, 20.0)
    assert found(read(sales((790, 800, 0.5)), price=price)) == []
    july_4 = sales((550, 551, 0.3), (184, 185, 0.3))[300:]
    series = make_series(july_4, start="2020-10-27")
    assert found(read_history(make_group(series))) == [("outlier", 250, 251)]
    assert found(read_history(make_group(series, calendar={"holidays": "US"}))) == []


def test_the_longer_a_change_lasts_the_less_likely_it_is_to_pass():
    probabilities = [read(sales((N - age, N, 0.5))).breaks[-1].dip_probability for age in (1, 2, 4, 7, 30)]
    assert (np.diff(probabilities) < 0).all()
    assert probabilities[0] > 0.9 > 0.05 > probabilities[-1]


def test_a_group_whose_dips_have_passed_expects_this_one_to():
    dips = [(start, start + 9, 0.5) for start in (100, 250, 520)]
    plain, dipping = (read(sales(*earlier, (793, 800, 0.5))).breaks[-1] for earlier in ([], dips))
    assert (plain.kind, dipping.kind) == ("level_shift", "shock")


def test_counts_that_fall_keep_a_poisson_spread():
    history = read(np.random.default_rng(0).poisson(np.where(DAY < 770, 40, 10)))
    assert history.values.var() / history.values.mean() == pytest.approx(1, abs=0.15)


def test_the_user_can_overrule_one_break_or_all():
    values = sales((300, 301, 100), (793, 800, 0.5))
    assert found(read(values, calendar={"ignore_breaks": ["2022-03-01..2022-03-31"]})) == [
        ("outlier", 300, 301)
    ]
    untouched = read(values, calendar={"find_breaks": False})
    assert not untouched.breaks
    np.testing.assert_array_equal(untouched.values, values)


def test_a_change_labelled_expected_lasts():
    group = make_group(make_series(sales((798, 800, 0.5))))
    answer = Answer(group.series.ts[798], group.series.ts[798], "drop", "expected")
    history = read_history(replace(group, answers=(answer,)))
    assert found(history) == [("level_shift", 798, 800)]
    assert history.alternative is None


@given(st.integers(20, 399), st.integers(0, 399), st.sampled_from([0, 0.3, 100]))
def test_the_first_periods_are_read_without_the_later_ones(known, start, factor):
    values = sales((start, start + 30, factor), n=400)
    whole = read_history(make_group(make_series(values)), known)
    alone = read(values[:known])
    assert whole.breaks == alone.breaks
    np.testing.assert_array_equal(whole.values, alone.values)


cells = st.floats(-1e9, 1e9) | st.sampled_from([0.0, 1.0, 5.0, np.nan])


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.tuples(cells, st.integers(1, 30)), max_size=12),
    st.sampled_from(["h", "D", "B", "W", "QS"]),
    st.booleans(),
)
def test_any_series_gets_finite_values_and_orderly_breaks(runs, freq, positive):
    values = np.concatenate([[3.0], *(np.full(length, value) for value, length in runs), [2.0]])
    history = read(np.abs(values) if positive else values, freq)
    assert np.isfinite(history.values).all()
    assert history.usable[history.start :].any()
    assert all(0 <= each.start < each.stop <= len(values) for each in history.breaks)
    assert pd.Index([each.start for each in history.breaks]).is_monotonic_increasing


@pytest.mark.parametrize("end", ["2023-10-01", "2023-11-15", "2024-01-10"])
def test_a_season_that_swells_at_the_same_time_each_year_is_no_break(end):
    ts = pd.date_range(end=end, periods=1100)
    season = 0.8 * np.exp(-0.5 * ((ts.day_of_year.to_numpy() - 335) / 25) ** 2)
    value = 300 * np.exp(season + np.random.default_rng(1).normal(0, 0.04, len(ts)))
    assert read_history(make_group(make_series(value, start=ts[0]))).breaks == ()
