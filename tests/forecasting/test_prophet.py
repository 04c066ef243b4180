from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_group, make_series

from slackwater.calendar._holidays import holiday_names
from slackwater.forecasting import _prophet
from slackwater.forecasting._problem import make_problem


def test_uses_holidays_covariates_and_an_unusual_season_in_silence(capfd, caplog):
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", "2021-06-05")
    price = rng.normal(size=len(days))
    is_holiday = holiday_names("US", days) != ""
    truth = 100 - 30 * is_holiday - 5 * price + 8 * np.sin(2 * np.pi * np.arange(len(days)) / 11)
    y = truth + rng.normal(0, 0.5, len(days))
    y[-10:] = y[40] = np.nan
    # Prophet refuses a regressor of this name.
    group = make_group(make_series(y, trend=price), calendar={"holidays": "US"})
    found = _prophet.forecast(replace(make_problem(group, 10), seasons=(11.0,))).paths
    assert is_holiday[-10:].any()
    np.testing.assert_allclose(np.median(found, axis=0), truth[-10:], atol=2)
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


def test_is_seeded_and_leaves_the_global_generator_alone():
    problem = make_problem(make_group(make_series(np.random.default_rng(1).gamma(1, size=120))), 1)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = _prophet.forecast(problem).paths
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    np.testing.assert_array_equal(first, _prophet.forecast(problem).paths)
    assert first.min() == 0


@pytest.mark.parametrize("level", [0.0, 7.5])
def test_a_constant_stays_constant(level):
    problem = make_problem(make_group(make_series(np.full(30, level), "MS")), 3)
    np.testing.assert_allclose(_prophet.forecast(problem).paths, level, atol=1e-6)
