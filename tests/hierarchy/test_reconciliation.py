"""Forecasts of totals and parts add up, path by path."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hierarchy_cases import TOTAL, days_ago, settings_for, stores, totalled
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import slackwater
from slackwater.backtesting._run import backtest
from slackwater.core._contract import Pool
from slackwater.hierarchy import _mint, _reconciling
from slackwater.hierarchy._base_forecasts import base_forecast
from slackwater.stages._in_memory import _run_stage, complete_all

QUICK = {"forecast": {"model": "ets", "horizon": 7}}


def base_forecasts(rows, **source):
    settings = settings_for(QUICK, **source)
    _, groups = complete_all(totalled(rows, QUICK, **source), settings)
    for stage in ("events", "forecast"):
        _, groups = _run_stage(stage, groups, Pool())
    return dict(groups.map(base_forecast)), settings


def reconciled(bases, settings):
    def fetch(keys):
        return [(key, bases[key].distribution) for key in keys]

    return dict(_reconciling.reconcile(bases.items(), fetch, settings))


@given(seed=st.integers(0, 10**6))
def test_the_sparse_solution_is_the_textbooks(seed):
    rng = np.random.default_rng(seed)
    summing = np.vstack([np.ones(6), np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    means, deviations = rng.normal(10, 3, (12, 1)), rng.uniform(0.5, 3, (12, 1))
    design, precision = np.vstack([summing, np.eye(6)]), np.diag(deviations.ravel() ** -_mint._POWER)
    expected = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ means)
    found = _mint.reconciled_means(csr_array(summing), means, deviations)
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("kind", ["amounts", "rare sales", "profits"])
def test_every_path_adds_up_and_stays_possible(kind, monkeypatch):
    rows, rng = stores(), np.random.default_rng(0)
    rows["sales"] = {
        "amounts": rows["sales"],
        "rare sales": rng.poisson(0.3, len(rows)),
        "profits": rows["sales"] - 300,
    }[kind]
    bases, settings = base_forecasts(rows, totals="all")
    found = reconciled(bases, settings)
    paths = {key: own.paths for key, own in found.items()}
    np.testing.assert_allclose(paths["west/(all)"], paths["west/c"] + paths["west/d"], rtol=1e-12, atol=1e-9)
    np.testing.assert_allclose(
        paths[TOTAL], sum(paths[f"(all)/{store}"] for store in "abcd"), rtol=1e-12, atol=1e-9
    )
    assert (min(own.min() for own in paths.values()) >= 0) == (kind != "profits")
    if kind == "rare sales":
        assert not (paths["north/a"] % 1).any() and np.mean(paths["north/a"] == 0) > 0.6
    monkeypatch.setattr(_reconciling, "_MOST_HELD", 0)
    np.testing.assert_allclose(reconciled(bases, settings)[TOTAL].paths, paths[TOTAL])


@pytest.mark.parametrize(("shared", "low", "high"), [(0.0, -0.3, 0.3), (0.15, 0.6, 1.0)])
def test_paths_carry_the_correlation_between_groups(shared, low, high):
    rows = stores()
    rows["sales"] *= np.exp(np.random.default_rng(9).normal(0, shared, 200))[days_ago(rows)]
    bases, settings = base_forecasts(rows)
    found = reconciled(bases, settings)
    assert low < np.corrcoef(found["north/a"].paths[:, 0], found["west/d"].paths[:, 0])[0, 1] < high
    for key, own in found.items():
        assert own.paths.std(axis=0).mean() == pytest.approx(
            bases[key].distribution.paths.std(axis=0).mean(), rel=0.15
        )


def test_a_failed_or_wild_part_does_not_spoil_its_total():
    bases, settings = base_forecasts(stores())
    part, whole = bases["west/d"], bases[TOTAL].distribution.paths
    wild = (
        3 * part.distribution.paths * np.random.default_rng(0).lognormal(0, 1, part.distribution.paths.shape)
    )
    for distribution in (None, replace(part.distribution, paths=wild)):
        found = reconciled(bases | {"west/d": replace(part, distribution=distribution)}, settings)
        assert ("west/d" in found) == (distribution is not None)
        np.testing.assert_allclose(found[TOTAL].paths.mean(axis=0), whole.mean(axis=0), rtol=0.03)
        assert found[TOTAL].paths.std(axis=0).mean() < 2 * whole.std(axis=0).mean()


def test_the_tables_add_up_with_a_late_part_and_a_closed_one_and_hold_a_new_one():
    rows = stores()
    ago, store = days_ago(rows), rows["store"]
    is_absent = ((store == "a") & (ago < 2)) | ((store == "b") & (rows["date"].dt.day_of_week == 6))
    summary = slackwater.forecast(
        rows[~is_absent], settings_for({"forecast.horizon": 7}, totals=[[]])
    ).forecast_summary
    means = summary.pivot(index="ts", columns="group_key", values="mean")
    total = means.pop(TOTAL).dropna()
    assert len(total) == 7
    np.testing.assert_allclose(means.loc[total.index].sum(axis=1, skipna=False), total, rtol=1e-9)
    assert means.loc[means.index.day_of_week == 6, "north/b"].tolist() == [0]
    whole, young = (
        slackwater.forecast(
            rows[(store != "d") | (ago < age)], settings_for(QUICK, totals=[[]])
        ).forecast_summary.query("group_key == @TOTAL")["mean"]
        for age in (999, 2)
    )
    np.testing.assert_allclose(young, whole, rtol=0.1)


def test_a_rate_adds_up_through_its_denominator():
    rows = stores()
    rows = rows.assign(sales=rows["sales"] / 1000, visits=np.where(rows["store"] == "c", 100, 300))
    summary = slackwater.forecast(rows, settings_for(QUICK, denominator="visits")).forecast_summary
    means = summary.pivot(index="ts", columns="group_key", values="mean")
    np.testing.assert_allclose(
        means["west/(all)"], 0.25 * means["west/c"] + 0.75 * means["west/d"], rtol=1e-9
    )


def test_a_backtest_scores_reconciled_forecasts_at_every_level():
    more = (QUICK, {"backtest.origins": 2})
    _, groups = complete_all(totalled(stores(), *more), settings_for(*more))
    tables = dict(backtest(groups, settings_for(*more)))
    assert (
        all(list(own["backtest_summary"]["n_origins"]) == [2, 2] for own in tables.values())
        and len(tables) == 7
    )
    means = pd.DataFrame({key: own["backtest_forecasts"]["mean"] for key, own in tables.items()})
    np.testing.assert_allclose(means["west/(all)"], means["west/c"] + means["west/d"], rtol=1e-9)
