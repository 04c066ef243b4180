"""The forecast of a history with breaks, silence or a running total."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series

from slackwater.forecasting import forecast_group

N = 420
USUAL = 200 * np.resize([1, 0.95, 0.95, 1, 1.15, 1.35, 0.8], N + 28)
AHEAD = USUAL[N:]


def sales(start=0, stop=0, factor=1):
    values = USUAL[:N] * np.random.default_rng(0).lognormal(0, 0.05, N)
    values[start:stop] *= factor
    return values


def run(values, **sections):
    return frames(forecast_group(make_group(make_series(values), **sections)))


@pytest.mark.parametrize("model", ["auto", "ets", "qar", "structural"])
@pytest.mark.parametrize(
    "change", [(0, N - 40, 0), (N - 3, N - 2, 100), (N - 9, N - 3, 0.4), (60, 150, 0.15)]
)
def test_what_has_passed_leaves_no_mark(model, change):
    found = run(sales(*change), forecast={"model": model})["forecast_summary"]
    assert np.abs(found["median"] / AHEAD - 1).mean() < 0.06
    assert ((found["upper_95"] - found["lower_95"]) / AHEAD).mean() < 0.6


def test_a_young_shift_is_followed_and_its_passing_allowed_for():
    tables = run(sales(N - 7, N, 0.5), forecast={"thresholds": [140]})
    found, [row] = tables["forecast_summary"], tables["breaks"].itertuples()
    np.testing.assert_allclose(found["median"], AHEAD / 2, rtol=0.12)
    assert (found["upper_95"] > 0.9 * AHEAD)[2:].all()
    assert (row.kind, row.started, row.ended) == ("level_shift", pd.Timestamp("2021-02-17"), pd.NaT)
    assert f"{row.dip_probability:.0%} likely to pass" in row.reason
    # The paths hold the same mixture as the quantiles. The last day is a quiet one.
    returned = row.dip_probability * (1 - 5**-1.5)
    assert tables["forecast_thresholds"]["probability"].iloc[-1] == pytest.approx(returned, abs=0.03)


def test_two_low_days_may_be_a_dip_or_a_shift():
    found = run(sales(N - 2, N, 0.5))["forecast_summary"][14:]
    assert (found["lower_80"] < 0.56 * AHEAD[14:]).all()
    np.testing.assert_allclose(found["median"], AHEAD[14:], rtol=0.1)


def test_an_end_of_sales_is_zero_and_in_time_for_certain():
    young, old = (run(sales(N - age, N, 0))["forecast_summary"] for age in (10, 150))
    assert not young["median"].any()
    assert young["upper_95"].iloc[-1] > 100
    assert not old[["mean", "upper_95"]].to_numpy().any()


def test_a_wrong_value_does_not_change_what_is_possible():
    rate = sales() / 1000
    rate[-5] = 21.3
    assert run(rate)["forecast_summary"]["upper_95"].max() < 0.35


@pytest.mark.parametrize(
    ("latest", "origin"), [("2021-05-01", "2021-05-01"), ("2021-05-01 13:00", "2021-04-30")]
)
def test_with_zero_fill_silence_is_zeros_up_to_the_latest_period(latest, origin):
    for fill, expected in (("zero", (origin, 0)), ("linear", ("2021-02-23", 200))):
        group = make_group(make_series(sales()), calendar={"fill": fill})
        found = frames(forecast_group(replace(group, latest=pd.Timestamp(latest))))["forecast_summary"]
        assert found["origin"][0] == pd.Timestamp(expected[0])
        assert found["median"][0] == pytest.approx(expected[1], rel=0.1)


def test_a_running_total_never_falls_and_keeps_its_pace():
    total = np.random.default_rng(0).poisson(USUAL[:N] / 20).cumsum().astype(float)
    total[-3] = np.nan
    found = run(total)["forecast_quantiles"].pivot(index="ts", columns="quantile", values="value")
    assert (np.diff(found, axis=0, prepend=total[-1]) >= 0).all()
    assert not (found % 1).to_numpy().any()
    assert found[0.5].iloc[-1] - total[-1] == pytest.approx(AHEAD.sum() / 20, rel=0.1)
    assert "running total" in forecast_group(make_group(make_series(total))).reason
    assert not forecast_group(make_group(make_series(total), forecast={"bounds": [0, 1e9]})).reason
