from datetime import date

import numpy as np
import pandas as pd
import pytest
from builders import frames
from pydantic import ValidationError
from scipy.special import logit
from structural_truth import ar_noise, monthly_rate, problem_for

from slackwater.forecasting.structural._checks import residual_checks
from slackwater.forecasting.structural._forecaster import forecast
from slackwater.settings._structural import StructuralSettings
from slackwater.tables._structural import TABLES


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def table(name, value, **options):
    return frames(forecast(problem_for(value, **options)))[f"structural_{name}"]


def test_every_table_is_written_with_a_unique_key():
    y = np.append(100 + noise(800), np.full(12, np.nan))
    written = frames(forecast(problem_for(y, freq="D", holidays="US", covariates={"trend": noise(812, 1)})))
    assert written.keys() == {declared.name for declared in TABLES}
    for declared in TABLES:
        rows = written[declared.name]
        assert not rows.duplicated(list(declared.key)).any() if declared.key else len(rows) == 1
    expected = ["trend", "season_7", "season_365.25", "covariate_trend", "holidays", "ar", "residual"]
    assert written["structural_components"]["component"].unique().tolist() == expected


def test_components_add_up_to_the_values_and_lead_to_the_forecast():
    y = monthly_rate()
    y[[30, 31]] = np.nan
    prediction = forecast(problem_for(y))
    components = frames(prediction)["structural_components"]
    sums = components.groupby("ts")[["effect", "value"]].sum()
    seen = np.flatnonzero(~np.isnan(y))
    assert sums["value"].to_numpy()[seen] == pytest.approx(y[seen])
    assert sums["effect"].to_numpy()[seen] == pytest.approx(logit(y[seen]))
    assert sums["value"].to_numpy()[96:] == pytest.approx(np.median(prediction.paths, axis=0), rel=5e-3)
    assert (components["component"] == "residual").sum() == 94
    season = components.query("component == 'season_12' and not is_future")["effect"].to_numpy()
    assert season == pytest.approx(0.3 * np.sin(np.arange(96) * np.pi / 6), abs=0.06)


def test_given_changepoints_recover_a_change_of_slope_and_a_step():
    t = np.arange(120)
    y = -5 + 0.1 * t - 0.3 * np.maximum(t - 48, 0) + 4 * (t >= 84) + 0.2 * noise(120)
    dates = ("2019-01-01", "2024-01-01", "2027-01-01", "2040-01-01")
    tables = frames(forecast(problem_for(y, changepoints=dates)))
    found = tables["structural_changepoints"]
    assert found["ts"].tolist() == [pd.Timestamp(day) for day in dates[1:3]]
    assert found["slope_change"].tolist() == pytest.approx([-0.3, 0], abs=0.015)
    assert found["slope_after"].tolist() == pytest.approx([-0.2, -0.2], abs=0.015)
    assert found["level_change"].tolist() == pytest.approx([0, 4], abs=0.3)
    assert "2 of the given changepoints" in tables["structural_fits"]["note"][0]


def test_automatic_changepoints_find_a_turn():
    found = table("changepoints", -np.abs(np.arange(120) - 60) * 0.3 + 0.2 * noise(120))
    turn = found.loc[found["slope_change"].idxmin()]
    assert abs(turn.ts - pd.Timestamp("2025-01-01")) < pd.Timedelta(days=160)
    assert turn.slope_change_high < 0
    assert found["slope_change"].sum() == pytest.approx(-0.6, abs=0.15)


def test_no_changepoints_is_an_empty_table():
    assert table("changepoints", monthly_rate(), n_changepoints=0).empty


def test_parameters_are_in_the_links_units():
    t = np.arange(600)
    y = (
        -40
        + 0.05 * (t - 299.5)
        + 3 * np.cos(2 * np.pi * t / 7)
        + 2 * ar_noise(600, 0.6, np.random.default_rng(0))
    )
    found = table("parameters", y, freq="D", n_changepoints=0).set_index("parameter")
    for name, truth in {"level": -40, "slope": 0.05, "season_7_cos_1": 3, "rho": 0.6, "sigma": 2}.items():
        assert abs(found["mean"][name] - truth) < 3 * found["sd"][name] < abs(truth) / 3, name


def test_repeated_and_impossible_frequencies_are_dropped():
    names = table("parameters", monthly_rate(), seasons=(12, 6), harmonics=(9, 2))["parameter"]
    waves = {name.removeprefix("season_") for name in names if "season" in name and "drift" not in name}
    kept = [("6", 1), ("6", 2), ("12", 1), ("12", 3), ("12", 5)]
    assert waves == {f"{period}_{wave}_{order}" for period, order in kept for wave in ("cos", "sin")} | {
        "12_cos_6"
    }


@pytest.mark.parametrize(
    ("setting", "parameter"), [("changepoint_scale", "slope_change_1"), ("season_scale", "season_12_cos_1")]
)
def test_a_scale_setting_multiplies_the_chosen_scale(setting, parameter):
    plain, tripled = (
        table("parameters", monthly_rate(), **{setting: size}).set_index("parameter")["prior_scale"]
        for size in (1, 3)
    )
    assert (tripled / plain)[[parameter, "slope"]].tolist() == pytest.approx([3, 1])


def test_auto_chooses_the_link_and_the_likelihood():
    wave = np.sin(np.arange(200) * np.pi / 6)
    spiky = noise(200) + 15 * np.isin(np.arange(200), [5, 31, 90, 103, 174])
    cases = [
        (np.exp(3 + wave + 0.1 * noise(200)), "log", "gaussian"),
        (25 + 20 * wave + noise(200), "identity", "gaussian"),
        (spiky, "identity", "student_t"),
    ]
    for y, *expected in cases:
        assert table("fits", y)[["link", "likelihood"]].iloc[0].tolist() == expected


def test_a_long_history_is_cut_and_says_so():
    row = table("fits", noise(300), max_periods=100).iloc[0]
    assert row.n_values == 100
    assert "latest 100 of 300" in row.note


@pytest.mark.parametrize("likelihood", ["gaussian", "student_t", "beta"])
def test_checks_pass_for_the_right_model_and_fail_without_the_season(likelihood):
    y = monthly_rate(180, seed=2)
    assert table("residual_checks", y, likelihood=likelihood)["passed"].all()
    wrong = table("residual_checks", y, likelihood=likelihood, seasons=()).set_index("test")
    assert not wrong["passed"]["ljung_box"]


def test_checks_match_statsmodels():
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.stats.stattools import jarque_bera

    scores = ar_noise(200, 0.15, np.random.default_rng(0))
    rows = pd.DataFrame(residual_checks(scores, np.zeros((1, 200)), np.arange(200), [12.0])).set_index(
        "test"
    )[["statistic", "p_value"]]
    assert rows.loc["ljung_box"].tolist() == pytest.approx(acorr_ljungbox(scores, [10]).iloc[0].tolist())
    assert rows.loc["ljung_box_squares"].tolist() == pytest.approx(
        acorr_ljungbox(scores**2, [10]).iloc[0].tolist()
    )
    assert rows.loc["jarque_bera"].tolist() == pytest.approx(jarque_bera(scores)[:2])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"changepoints": ["soon"]}, "is not a date"),
        ({"changepoints": ["2024-01-01T00:00+01:00"]}, "has a time zone"),
        ({"likelihood": "beta", "link": "log"}, "set link to auto"),
        ({"harmonics": [3, 2], "seasons": [7]}, "list of seasons as long"),
        ({"harmonics": [3]}, "list of seasons as long"),
        ({"seasons": [1.5]}, "greater than or equal to 2"),
        ({"warmup": 0}, "greater than or equal to 20"),
        ({"target_accept": 1}, "less than 1"),
    ],
)
def test_bad_settings_are_refused(given, message):
    with pytest.raises(ValidationError, match=message):
        StructuralSettings(**given)


def test_changepoints_may_be_toml_dates():
    assert StructuralSettings(changepoints=[date(2024, 3, 1)]).changepoints == ("2024-03-01",)
