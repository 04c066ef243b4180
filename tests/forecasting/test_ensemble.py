"""How auto combines and calibrates its members, and what all of them allow for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from hypothesis import given
from hypothesis import strategies as st

from slackwater.breaks import Break, History
from slackwater.calendar._holidays import holiday_names
from slackwater.forecasting._distribution import quantiles_of
from slackwater.forecasting._pooled import make_windows
from slackwater.forecasting._problem import make_problem
from slackwater.forecasting._registry import forecaster
from slackwater.forecasting._stage import forecast_group
from slackwater.forecasting.ensemble._adaptive import adaptive_stretch
from slackwater.forecasting.ensemble._combination import clipping_limit, combine
from slackwater.forecasting.ensemble._members import prior_weights
from slackwater.group import IssuedIntervals

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

Z80 = 1.2816


def median_of(model, problem):
    return quantiles_of(forecaster(model)(problem), np.array([0.5]), problem.bounds)[0]


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_a_combination_is_ordered_and_lies_among_its_members(seed, count):
    rng = np.random.default_rng(seed)
    quantiles, shares = np.sort(rng.standard_cauchy((count, 9, 4)), axis=1), rng.dirichlet(np.ones(count))
    combined = combine(quantiles, shares, clipping_limit(quantiles[:, [0, -1]], shares))
    assert (np.diff(combined, axis=0) >= -1e-9).all()
    assert (combined >= quantiles.min(axis=0) - 1e-9).all()
    assert (combined <= quantiles.max(axis=0) + 1e-9).all()


def test_a_member_whose_tail_explodes_hardly_moves_the_combination():
    quantiles = np.array([[8.0, 10, 12], [7, 10, 13], [1, 10, 1e5]])[:, :, None]
    shares = np.array([0.45, 0.45, 0.1])
    assert combine(quantiles, shares, clipping_limit(quantiles[:, [0, -1]], shares))[-1, 0] < 13


def test_auto_among_the_members_stands_for_the_usual_ones():
    series = make_series(np.random.default_rng(0).normal(50, 1, 60), "MS")
    usual = prior_weights(make_problem(make_group(series)))
    more = prior_weights(make_problem(make_group(series, forecast={"auto": {"members": ["auto", "qar"]}})))
    assert set(more) == {*usual, "qar"}
    assert more["qar"] == pytest.approx(sum(more.values()) / 2)


def test_the_pooled_model_is_validated_without_the_outcomes_after_the_origin():
    problem = make_problem(make_group(make_series(np.random.default_rng(1).normal(0, 1, 40), "YS")))
    windows = make_windows(problem)
    levels = problem.y[-len(windows.lags) :, None]
    seen = windows.before(7).outcomes * windows.unit + levels
    assert set(np.isclose(seen[:, :, None], problem.y).any(axis=(0, 1))[-7:]) == {False}
    assert np.isclose(seen, problem.y[-8]).any()


@pytest.mark.parametrize("model", ["ets", "theta", "seasonal_naive"])
def test_a_member_without_regressors_allows_for_holidays_past_and_future(model):
    days = pd.date_range(end="2023-01-03", periods=1100)
    truth = 1000 * np.where(days.day_of_week >= 5, 0.7, 1) * np.where(holiday_names("US", days) != "", 0.5, 1)
    values = truth * np.exp(np.random.default_rng(2).normal(0, 0.01, 1100))
    # The origin is the day after Thanksgiving, and Christmas is within the horizon.
    group = make_group(make_series(values[:-39], start=days[0]), calendar={"holidays": "US"})
    np.testing.assert_allclose(median_of(model, make_problem(group, 39)), truth[-39:], rtol=0.1)


@pytest.mark.parametrize("model", ["ets", "theta", "regression"])
def test_a_rate_is_weighed_by_its_denominator(model):
    errors = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        visits = np.where(rng.random(120) < 0.5, 12, 3000)
        truth = 0.3 + rng.normal(0, 0.004, 120).cumsum()
        series = make_series(rng.binomial(visits, truth) / visits)
        groups = (make_group(one) for one in (series, replace(series, denominator=visits.astype(float))))
        errors.append([np.abs(median_of(model, make_problem(one, 3)) - truth[-1]).mean() for one in groups])
    plain, weighed = np.mean(errors, axis=0)
    assert weighed < 0.7 * plain


def issued_for(series, half_width, steps=(1, 2, 4), nights=150):
    at = np.arange(len(series.ts) - nights, len(series.ts)).repeat(len(steps))
    ends = np.full(len(at), half_width)
    return IssuedIntervals(series.ts.to_numpy()[at], np.tile(steps, nights), 100 - ends, 100 + ends, 0.8)


def plain_history(series, *breaks):
    return History(breaks, 0, np.ones(len(series.ts), bool), series.value)


@pytest.mark.parametrize("claimed", [0.6, 1.0, 1.7])
def test_night_after_night_the_intervals_come_to_hold(claimed):
    series = make_series(np.random.default_rng(3).normal(100, 1, 700))
    history, widths = plain_history(series), np.full(700, claimed * Z80)
    for night in range(1, 700):
        past = slice(max(night - 250, 0), night)
        ts, ends = series.ts.to_numpy()[past], widths[past]
        issued = IssuedIntervals(ts, np.ones(len(ts), int), 100 - ends, 100 + ends, 0.8)
        widths[night] *= adaptive_stretch(issued, series, history, 1)[0]
    assert 0.73 < np.mean((np.abs(series.value - 100) < widths)[200:]) < 0.86


def test_misses_across_a_level_shift_do_not_widen_the_intervals():
    series = make_series(np.repeat([100.0, 50.0], [292, 8]))
    issued = issued_for(series, 1.0, steps=(8,), nights=8)
    assert adaptive_stretch(issued, series, plain_history(series), 8).min() > 1.1
    shifted = plain_history(series, Break("level_shift", 292, 300, 0.5))
    assert (adaptive_stretch(issued, series, shifted, 8) == 1).all()


def test_the_stage_widens_after_intervals_that_were_too_narrow_unless_told_not_to():
    series = make_series(np.random.default_rng(4).normal(100, 1, 300))

    def width(issued, **auto):
        group = replace(make_group(series, forecast={"horizon": 5, "auto": auto}), issued=issued)
        summary = frames(forecast_group(group))["forecast_summary"]
        return (summary["upper_80"] - summary["lower_80"]).mean()

    narrow = issued_for(series, 0.7)
    assert width(narrow) > 1.5 * width(None)
    assert width(narrow, calibrate=False) == width(None, calibrate=False)
