"""What the driver bought."""

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_series
from decant_cases import decant, noise, run, sales
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("error")


def test_a_power_law_gives_its_contribution_and_its_slope():
    value, spend = sales(1096)
    tables = decant(value, spend)
    periods, years = tables["decant_contribution"], tables["decant_return"]
    truth = 100 * (spend**0.6 - spend.min() ** 0.6)
    assert np.abs(periods.contribution - truth).mean() < 0.04 * truth.mean()
    assert np.abs(periods.marginal_return / (60 * spend**-0.4) - 1).median() < 0.08
    by_year = periods.groupby(periods.ts.dt.year)
    assert_allclose(years.contribution, by_year.contribution.sum())
    assert_allclose(years.marginal_return, 0.6 * years.value_total / years.driver_total, rtol=0.04)
    assert years.is_complete.all()
    assert (years.baseline_driver == spend.min()).all()


@pytest.mark.parametrize("base", [-20, 200], ids=["linear", "log"])
def test_the_return_counts_all_the_later_periods_that_a_unit_reaches(base):
    rng = np.random.default_rng(0)
    spend = rng.uniform(5, 30, 731) * np.repeat(rng.random(147) < 0.5, 5)[:731]
    carried = pd.Series(spend).shift(2, fill_value=0).ewm(halflife=3).mean()
    tables = decant(base + 4 * carried + rng.normal(0, 3, 731), spend)
    years = tables["decant_return"]
    assert_allclose(years.marginal_return, 4, rtol=0.07)
    assert_allclose(years.contribution, 4 * years.driver_total, rtol=0.07)
    assert_allclose(tables["decant_contribution"].marginal_return.median(), 4, rtol=0.1)


def test_nothing_is_claimed_outside_the_range_that_was_seen():
    value, spend = sales(400)
    value[[100, -2, -1]], spend[[100, -1]] = np.nan, 50.0
    spend[200] = np.nan
    tables = decant(value, spend)
    periods = tables["decant_contribution"].set_index("ts")
    assert periods.index[periods.isna().any(axis=1)].tolist() == list(
        pd.to_datetime(["2020-04-10", "2021-02-03"])
    )
    years = tables["decant_return"]
    assert years[["n_periods", "n_left_out", "is_complete"]].to_numpy().tolist() == [
        [364, 2, False],
        [32, 0, False],
    ]


def test_the_intervals_hold_the_true_return_about_as_often_as_they_say():
    held = []
    for seed in range(60):
        spend = noise(150, 0.4, [seed, 1])
        mean = 100 * spend**0.3
        year = frames(run(make_series(mean * noise(150, 0.1, [seed, 2]), spend=spend), confidence=0.7))
        year = year["decant_return"].iloc[0]
        held.append(year.marginal_return_lower < 0.3 * mean.sum() / spend.sum() < year.marginal_return_upper)
    assert 0.55 < np.mean(held) < 0.87
