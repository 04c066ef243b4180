"""Rates with a denominator, and covariates that hold text."""

import numpy as np
import pandas as pd
import pytest
from reading import one_series, read, refusal, rejected, said, write

DAYS = pd.date_range("2024-01-01", periods=42)


@pytest.mark.parametrize("how,rate,trials", [("mean", 0.14, 100), ("sum", 0.14, 100), ("last", 0.1, 90)])
def test_rates_are_pooled_through_their_denominators(how, rate, trials):
    table = one_series(DAYS[[0, 0, 0, 1, 2, 3]], [0.5, 0.1, np.nan, 0.3, 0.3, 0.3])
    table["visits"] = [10, 90, 1000, 7, 7, 7]
    (group,) = read(table, denominator="visits", calendar={"aggregate": how}).groups
    assert group.high.tolist() == [pytest.approx(rate), 0.3, 0.3, 0.3]
    assert group.denominator.tolist() == [trials, 7, 7, 7]


def test_equal_rates_over_different_trials_conflict():
    table = one_series(DAYS[[0, 0, 1, 2, 3]], 0.5).assign(visits=[10, 20, 10, 10, 10])
    assert "has 10 (DataFrame, line 1) and 20" in refusal(table, denominator="visits")


@pytest.mark.parametrize(
    "visits,reason",
    [("-3", "negative"), ("0", "no trials"), ("", "no number of trials"), ("<5", "limit"), ("x", "a number")],
)
def test_bad_denominator_is_rejected(visits, reason):
    table = one_series(DAYS, 0.5).assign(visits=["20"] * 41 + [visits])
    observations = read(table, denominator="visits")
    assert reason in rejected(observations)[42]
    assert observations.groups[0].denominator.tolist() == [20] * 41


@pytest.mark.parametrize("rate", ["0", "#DIV/0!", "inf", ""])
def test_rate_over_no_trials_is_a_gap(rate):
    table = one_series(DAYS, ["0.5", rate] * 21).assign(visits=[20, 0] * 21)
    observations = read(table, denominator="visits")
    assert (observations.n_rejected, observations.groups[0].high.tolist()) == (0, [0.5] * 21)


@pytest.mark.parametrize("none", ["", "0", "no", "None", "-"])
def test_text_covariate_is_read_as_categories(tmp_path, none):
    promo = [none] * 38 + ["BOGO", " bogo", "20% off", "BOGO"]
    table = one_series(DAYS, [1.0] * 41 + [np.nan]).assign(promo=promo, rain=2.0)
    observations = read(write(tmp_path, table.to_csv(index=False)), covariates=["promo", "rain"])
    (group,) = observations.groups
    assert group.categories["promo"].tolist() == [""] * 38 + ["BOGO", "BOGO", "20% off", "BOGO"]
    assert (list(group.covariates), observations.n_rejected) == (["rain"], 0)
    assert "'promo' holds text" in said(observations)


def test_names_among_a_few_numbers_are_categories():
    table = one_series(DAYS).assign(promo=["10%", "20%", "BOGO"] * 14)
    assert set(read(table, covariates=["promo"]).groups[0].categories["promo"]) == {"10%", "20%", "BOGO"}


@pytest.mark.parametrize("numbers", [np.arange(42), np.arange(42) % 2])
def test_numbers_with_a_few_bad_cells_stay_numbers(numbers):
    table = one_series(DAYS).assign(spend=[*map(str, numbers[:40]), "tbd", "#REF!"])
    observations = read(table, covariates=["spend"])
    assert (list(observations.groups[0].covariates), list(rejected(observations))) == (["spend"], [41, 42])


@pytest.mark.parametrize("cells", [[f"{n} mm" for n in range(42)], [*map(str, range(20)), *["Ice"] * 22]])
def test_measurements_are_not_taken_for_categories(cells):
    assert "is not a number" in refusal(one_series(DAYS).assign(flow=cells), covariates=["flow"])


def test_a_period_keeps_its_commonest_category():
    table = one_series(DAYS).assign(promo=["a", "b", "b", "", "", "", ""] * 5 + [""] * 7)
    (group,) = read(table, covariates=["promo"], calendar={"freq": "W", "aggregate": "sum"}).groups
    assert group.categories["promo"].tolist() == ["b"] * 5 + [""]
    twice = pd.concat([table, table[:1].assign(promo="c")])
    assert "has 'a' (DataFrame, line 1) and 'c'" in refusal(twice, covariates=["promo"])


def test_groups_know_whether_their_rows_were_binned():
    weekly = {"freq": "W-SUN", "aggregate": "sum"}
    sundays = one_series(pd.date_range("2024-01-07", periods=20, freq="W-SUN"))
    assert read(one_series(DAYS), calendar=weekly).groups[0].is_binned
    assert not read(sundays, calendar=weekly).groups[0].is_binned
    assert not read(one_series(DAYS)).groups[0].is_binned


def test_a_tick_on_some_rows_is_a_category():
    table = one_series(DAYS).assign(promo=["Yes", "", ""] * 14)
    assert read(table, covariates=["promo"]).groups[0].categories["promo"].tolist() == ["Yes", "", ""] * 14
