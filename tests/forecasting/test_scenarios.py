"""What-if forecasts."""

import numpy as np
import pandas as pd
import pytest

import slackwater

N, HORIZON = 400, 7


def sales(future=True, carried=False):
    """Sales have an elasticity of 0.4 to spend, gain 2% a degree, and 50% in a promotion."""
    rng = np.random.default_rng(0)
    total = N + HORIZON
    spend, heat = 100 * rng.lognormal(0, 0.4, total), rng.uniform(5, 25, total)
    spend[N:], heat[N:] = 100.0, 15.0
    promo = np.where((rng.random(total) < 0.1) & (np.arange(total) < N), "sale", "")
    stock = pd.Series(spend).ewm(alpha=0.3 if carried else 1).mean().to_numpy()
    y = 200 * (stock / 100) ** 0.4 * np.exp(0.02 * (heat - 15)) * np.where(promo == "sale", 1.5, 1)
    y *= rng.lognormal(0, 0.02, total)
    y[N:] = np.nan
    days = pd.date_range("2023-01-01", periods=total)
    frame = pd.DataFrame({"day": days, "y": y, "spend": spend, "heat": heat, "promo": promo})
    return frame if future else frame[:N]


def run(frame, scenarios, covariates=("spend", "heat", "promo"), **forecast):
    settings = {"forecast": {"horizon": HORIZON, "scenarios": scenarios, **forecast}, "run": {"workers": 1}}
    results = slackwater.forecast(frame, settings, time="day", value="y", covariates=list(covariates))
    rows = results.forecast_scenarios
    base = results.forecast_summary.set_index("ts")
    rows["lift"] = rows["change"] / rows["ts"].map(base["mean"])
    reason = results.stage_status.set_index("stage")["reason"]["forecast"]
    return {name: own.set_index("ts") for name, own in rows.groupby("scenario")}, base, reason


@pytest.mark.parametrize("future", [True, False])
def test_each_change_has_its_true_effect_and_no_change_has_none(future):
    scenarios = {
        "same": {"spend": {"times": 1}, "heat": {"add": 0}},
        "more": {"spend": {"times": 1.5}},
        "warm": {"heat": {"add": 5}},
        "sale": {"promo": {"set": "sale"}},
    }
    found, base, reason = run(sales(future), scenarios)
    columns = ["mean", "median", "lower_95", "upper_95"]
    pd.testing.assert_frame_equal(found["same"][columns], base[columns], rtol=1e-9)
    for name, lift in (("more", 1.5**0.4 - 1), ("warm", np.expm1(0.1)), ("sale", 0.5)):
        assert found[name]["lift"].mean() == pytest.approx(lift, rel=0.25)
        assert not found[name]["is_extrapolated"].any()
    assert "scenario" not in str(reason)


def test_spend_that_carries_over_builds_up():
    lift = run(sales(carried=True), {"more": {"spend": {"set": 150}}})[0]["more"]["lift"].to_numpy()
    assert (np.diff(lift[:4]) > 0).all()
    assert lift[-1] > 2 * lift[0] > 0


def test_a_scenario_says_where_it_is_unfounded():
    scenarios = {
        "hot": {"heat": {"set": 45}},
        "new": {"promo": {"set": "gift"}},
        "odd": {"promo": {"add": 1}},
    }
    found, _, reason = run(sales(), scenarios)
    assert found["hot"]["is_extrapolated"].all()
    assert "scenario hot takes heat outside the range that was seen (5.124 to 24.99)" in reason
    assert "scenario new gives promo a level that was never seen" in reason
    assert "scenario odd was left out: promo is text" in reason
    assert "odd" not in found


def test_a_model_that_ignores_a_covariate_says_so():
    reason = run(sales(), {"warm": {"heat": {"add": 5}}}, model="theta")[2]
    assert "scenario warm changes nothing: theta sees no effect of heat" in reason


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"haet": {"add": 1}}, "'haet', which is not in source.covariates"),
        ({"heat": {"add": 1, "times": 2}}, "exactly one of add, times and set"),
        ({"heat": 5}, "as in { set = 5 }"),
        ({}, "is empty"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_remedy(changes, message):
    with pytest.raises(slackwater.InputError, match=message):
        run(sales(), {"x": changes})
