"""A night that starts from remembered estimates forecasts as well as one that makes them again."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from hypothesis import given, settings
from hypothesis import strategies as st

from slackwater.core import decode, encode
from slackwater.forecasting import forecast_group
from slackwater.forecasting.regression import _forecaster
from slackwater.group import DriverEffect

KNOWN = 600
WEEK = np.array([1.0, 1.1, 1.2, 1.2, 1.3, 0.6, 0.5])
SPEND = np.exp(np.random.default_rng(1).normal(0, 0.2, 700))
SALES = 100 * np.resize(WEEK, 700) * np.sqrt(SPEND) * np.exp(np.random.default_rng(2).normal(0, 0.05, 700))


def night(values, choices=None, promotion=None, **forecast):
    """The stage's result, and how often it estimated a regression. The choices go through the codec."""
    n = len(values)
    covariates = {"spend": SPEND[:n]}
    if promotion is not None:
        values = np.append(values, np.full(28, np.nan))
        covariates = {"spend": SPEND[: n + 28], "promotion": promotion[: n + 28]}
    effect = DriverEffect(np.sqrt(covariates["spend"]), np.zeros(len(values)))
    group = make_group(make_series(values, **covariates), forecast=forecast)
    with mock.patch.object(_forecaster, "fit_robust", wraps=_forecaster.fit_robust) as fit:
        result = forecast_group(replace(group, effect=effect, choices=decode(encode(choices))))
    return result, fit.call_count


@pytest.fixture(scope="module")
def choices():
    return night(SALES[:KNOWN])[0].choices


def assert_same_rows(one, other):
    assert one.tables.keys() == other.tables.keys()
    for name, rows in frames(one).items():
        pd.testing.assert_frame_equal(rows, frames(other)[name], check_exact=True)


def assert_alike(one, other, within):
    for column in ("lower_80", "median", "upper_80"):
        own, expected = (frames(result)["forecast_summary"][column] for result in (one, other))
        np.testing.assert_allclose(own, expected, rtol=within)


def test_the_first_run_gives_the_rows_that_its_choices_give(choices):
    assert_same_rows(night(SALES[:KNOWN], choices)[0], night(SALES[:KNOWN])[0])


def test_ordinary_nights_seldom_estimate_and_forecast_as_a_first_run_does(choices):
    counts = []
    for n in range(KNOWN, KNOWN + 16):
        result, fits = night(SALES[:n], choices)
        assert (encode(result.choices) == encode(choices)) == (fits == 0)
        assert result.keeps_date
        if n % 5 == 0:
            assert_alike(result, night(SALES[:n])[0], within=0.04)
        choices, counts = result.choices, [*counts, fits]
    # Each night has two regressions, for the value and for the driver. A run of errors may come by chance.
    assert counts[0] == 0
    assert sum(counts) <= len(counts) / 2


@settings(max_examples=8)
@given(st.lists(st.sampled_from([1.0, 1.0, 0.0, 0.5, 1.3, 100.0, -1.0, np.nan]), max_size=25))
def test_running_a_night_again_gives_the_same_rows(choices, factors):
    values = SALES[: KNOWN + len(factors) + 1] * np.r_[np.ones(KNOWN), factors, 1.0]
    result = night(values, choices)[0]
    again, fits = night(values, result.choices)
    assert fits == 0
    assert_same_rows(again, result)


@pytest.mark.parametrize(
    ("factors", "kind"),
    [([1.0, 100.0], "outlier"), ([1.6] * 10, "level_shift"), ([0.0] * 6, "discontinued")],
)
def test_a_break_is_handled_on_the_night_that_it_appears(choices, factors, kind):
    values = SALES[: KNOWN + len(factors)] * np.r_[np.ones(KNOWN), factors]
    result, fresh = night(values, choices)[0], night(values)[0]
    pd.testing.assert_frame_equal(frames(result)["breaks"], frames(fresh)["breaks"])
    assert list(frames(result)["breaks"]["kind"]) == [kind]
    assert_alike(result, fresh, within=0.05)


@pytest.mark.parametrize("rise", [1.12, 1.3])
def test_a_rise_too_gradual_for_a_break_is_followed(choices, rise):
    values = SALES[: KNOWN + 15] * np.r_[np.ones(KNOWN), np.linspace(1.0, rise, 15)]
    result = night(values, choices)[0]
    assert "breaks" not in result.tables
    assert_alike(result, night(values)[0], within=0.025)


@pytest.mark.parametrize(
    "values",
    [SALES[: KNOWN + 20], SALES[: KNOWN + 1] * np.resize([1.2, 1, 1, 1, 1, 1, 1], KNOWN + 1)],
    ids=["grown", "restated"],
)
def test_a_history_that_has_changed_is_estimated_again(choices, values):
    assert night(values, choices)[1] > 0


@pytest.mark.parametrize(("days", "is_estimated"), [([100, 620], False), ([100, 601, 620], True)])
def test_a_rare_promotion_is_estimated_again_when_it_recurs(days, is_estimated):
    promotion = np.isin(np.arange(700), days).astype(float)
    values = SALES * (1 + 0.3 * promotion)
    earlier = night(values[:KNOWN], None, promotion)[0].choices
    assert bool(night(values[: KNOWN + 2], earlier, promotion)[1]) == is_estimated


def test_scenarios_leave_what_is_remembered_as_it_is(choices):
    scenarios = {"more": {"spend": {"times": 3}}}
    result, _ = night(SALES[: KNOWN + 1], choices, scenarios=scenarios)
    assert_same_rows(night(SALES[: KNOWN + 1], result.choices, scenarios=scenarios)[0], result)
    assert all(
        encode(result.choices.by_problem[key]) == encode(own) for key, own in choices.by_problem.items()
    )
