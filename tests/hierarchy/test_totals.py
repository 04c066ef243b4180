"""Totals are groups, made from their parts."""

import numpy as np
import pandas as pd
import pytest
from hierarchy_cases import TOTAL, days_ago, series_named, settings_for, stores, totalled
from hypothesis import given, settings
from hypothesis import strategies as st

import slackwater
from slackwater.core._errors import InputError
from slackwater.hierarchy._like_for_like import like_for_like


def keys(observations):
    return {raw.key for raw in observations.groups if raw.total}


def test_levels_may_be_nested_crossed_or_listed():
    rows = stores(0.1)
    regions = {TOTAL, "north/(all)", "west/(all)"}
    assert keys(totalled(rows)) == regions
    assert keys(totalled(rows, totals="all")) == regions | {f"(all)/{store}" for store in "abcd"}
    assert keys(totalled(rows, totals=[["region"], ["store", "region"]])) == regions - {TOTAL}
    assert keys(totalled(rows, totals=[])) == set()
    west = rows[rows["region"] == "west"].groupby("date")["sales"].sum()
    np.testing.assert_allclose(series_named(totalled(rows), "west/(all)").value, west)


def test_totals_never_cross_metrics_and_a_mean_gets_none():
    rows = stores(0.1).assign(orders=2.0, delay=3.0)
    found = totalled(
        rows, {"calendar.aggregate": {"delay": "mean"}}, value=["sales", "orders", "delay"], totals=[[]]
    )
    assert keys(found) == {f"{TOTAL}/sales", f"{TOTAL}/orders"}
    assert set(series_named(found, f"{TOTAL}/orders").value) == {8.0}
    assert any("delay is a mean" in note for note in found.notes)


def test_a_rate_is_totalled_through_its_denominator():
    rows = stores(0.1)
    rows = rows.assign(
        sales=np.where(rows["store"] == "a", 0.5, 0.1), visits=np.where(rows["store"] == "a", 10, 30)
    )
    total = series_named(totalled(rows, denominator="visits"), TOTAL)
    np.testing.assert_allclose(
        [total.value, total.denominator], [[0.14] * len(total.ts), [100] * len(total.ts)]
    )
    with pytest.raises(InputError, match=r"as a rate does.*source.denominator"):
        totalled(rows)


@pytest.mark.parametrize(
    ("change", "source", "message"),
    [
        ({"store": {"a": "(all)"}}, {}, "how totals are named"),
        ({}, {"totals": [["country"]]}, "'country', which is no group column"),
        ({}, {"totals": ["region"]}, "a list of levels such as"),
        ({}, {"total_covariates": {"spend": "sum"}}, "no numeric covariate"),
    ],
)
def test_what_cannot_be_totalled_is_refused_with_the_reason(change, source, message):
    with pytest.raises(InputError, match=message):
        totalled(stores(0.1).replace(change), **source)


def test_the_sources_own_total_is_not_counted_twice_and_a_store_called_total_is():
    rows = stores(0.1)
    own = rows.groupby("date", as_index=False)["sales"].sum()
    found = totalled(
        pd.concat([rows.replace({"store": {"a": "Total Wine"}}), own.assign(region="All", store="Total")])
    )
    np.testing.assert_allclose(series_named(found, TOTAL).value, own["sales"])
    assert "The source's own totals, which are not added to ours: All/Total." in found.notes


def test_a_covariate_is_summed_or_averaged():
    rows = stores(0.1).assign(ad_spend=5.0, temperature=20.0)
    names = ["ad_spend", "temperature"]
    total = series_named(totalled(rows, covariates=names), TOTAL)
    assert [set(total.covariates[name]) for name in names] == [{20.0}, {20.0}]
    total = series_named(totalled(rows, covariates=names, total_covariates={"ad_spend": "mean"}), TOTAL)
    assert set(total.covariates["ad_spend"]) == {5.0}


def test_a_missing_part_is_estimated_and_a_closed_one_is_not():
    whole = stores()
    is_shut = (whole["store"] == "a") & (whole["date"].dt.day_of_week == 6)
    is_late = (whole["store"] == "d") & (days_ago(whole) < 2)
    found = totalled(whole[~is_shut & ~is_late])
    truth = whole[~is_shut].groupby("date")["sales"].sum().to_numpy()
    total = series_named(found, TOTAL).value
    np.testing.assert_allclose(total[:-2], truth[:-2])
    np.testing.assert_allclose(total[-2:], truth[-2:], rtol=0.05)
    told = pd.DataFrame(found.tables["total_adjustments"])
    assert told[["part", "kind"]].to_numpy().tolist() == [["west/d", "estimated"]]
    # Most of the west is an estimate, so it has no value.
    assert series_named(found, "west/(all)").ts[-1] == whole["date"].max() - pd.Timedelta(days=2)
    zeros = series_named(totalled(whole[~is_late], {"calendar.fill": "zero"}), TOTAL).value
    np.testing.assert_allclose(zeros, whole[~is_late].groupby("date")["sales"].sum())


@pytest.mark.parametrize("change", ["opens", "leaves", "is missing"])
def test_a_part_that_opens_leaves_or_is_missing_is_no_incident_of_the_total(change):
    rows = stores(0.8)
    ago = days_ago(rows)
    absent = {"opens": ago >= 35, "leaves": ago < 35, "is missing": ago < 1}[change]
    rows = rows[~(absent & (rows["store"] == "c"))]
    results = slackwater.detect(rows, settings_for(totals=[[]]))
    total = results.anomalies[results.anomalies["group_key"] == TOTAL].set_index("ts")
    assert not total["is_anomaly"].iloc[-35:].any() and total["is_evaluated"].iloc[-35:].all()
    sums = rows.groupby("date")["sales"].sum()
    np.testing.assert_allclose(total["value"].iloc[:-35], sums.iloc[:-35])
    levels = results.groups.set_index("group_key")["level"]
    assert (levels[TOTAL], levels["west/c"]) == ("", "region, store")


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), cut=st.integers(5, 100))
def test_a_total_depends_on_no_later_row(seed, cut):
    rng, rows = np.random.default_rng(seed), stores()
    ago, (opens, leaves) = days_ago(rows), rng.integers(0, 150, 2)
    is_absent = ((rows["store"] == "a") & (ago > opens)) | ((rows["store"] == "b") & (ago < leaves))
    is_absent |= (rows["store"] == "c") & (rng.random(len(rows)) < 0.05)
    late, early = (
        series_named(totalled(rows[~is_absent & (ago >= least)], {"calendar.closed": "never"}), TOTAL)
        for least in (0, cut)
    )
    np.testing.assert_allclose(like_for_like(late.as_of(early.last)).value, like_for_like(early).value)
