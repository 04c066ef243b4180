"""The preset egret against EGRET's own results."""

import numpy as np
import pandas as pd
import pytest
from decant_cases import decant
from numpy.testing import assert_allclose


@pytest.fixture(scope="module", params=["choptank", "choptank_censored"])
def record(request, shared):
    folder = shared / "decant" / request.param
    data = pd.read_csv(folder / "data.csv")

    def tables(**settings):
        return decant(data.value, data.discharge, start=data.date[0], low=data.value_low, **settings)

    return tables, lambda name: pd.read_csv(next(folder.glob(f"egret_{name}.csv*"))), request.param


def agree(found, reference, rtol=1e-6, **columns):
    for ours, theirs in columns.items():
        assert_allclose(found[ours], reference[theirs], rtol=rtol, atol=1e-8, err_msg=ours)


def test_every_deterministic_reference_is_matched(record):
    tables, reference, name = record
    found = tables(preset="egret")
    fit = {"y_hat": "yHat", "se": "SE"}
    agree(
        found["decanted"],
        reference("daily"),
        fitted="ConcDay",
        decanted="FNConc",
        decanted_flux="FNFlux",
        **fit,
    )
    agree(found["decant_surface"], reference("surfaces"), decimal_year="DecYear", scaled_driver="LogQ", **fit)
    agree(found["decant_surface"], reference("surfaces"), fitted="ConcHat")
    agree(found["decant_residuals"], reference("samples"), fitted="ConcHat", **fit)
    annual = found["decant_annual"], reference("annual")
    agree(*annual, year="water_year", driver_value="Q", fitted="Conc", flux="Flux")
    agree(*annual, decanted="FNConc", decanted_flux="FNFlux")
    agree(*annual, rtol=0.015, kalman="GenConc", kalman_flux="GenFlux")
    pairs = (
        reference("pairs").set_index("quantity").drop(columns=["year1", "year2"]).div([1, 0.00036525], axis=0)
    )
    agree(
        found["decant_change"], pairs, total_change="TotalChange", response_change="CQTC", driver_change="QTC"
    )
    agree(found["decant_change"], pairs, first_mean="x11", last_mean="x22", first_stationary="x10")
    bias = {
        "choptank": [-0.024986771, -0.024976432, -0.024981601],
        "choptank_censored": [-0.211113994, 0.440292750, 0.114589378],
    }
    assert_allclose(
        found["decant_model"].loc[0, ["flux_bias_high", "flux_bias_low", "flux_bias"]].tolist(),
        bias[name],
        1e-6,
    )


def test_generalised_normalisation_is_matched(record):
    tables, reference, _ = record
    found = tables(preset="egret", window_years=7)["decanted"]
    agree(found, reference("gfn_daily"), decanted="FNConc", decanted_flux="FNFlux")


def test_default_settings_find_the_same_trend_and_fit_as_well(record):
    tables, reference, _ = record
    auto, egret = tables(first_month=10), tables(preset="egret")
    agree(auto["decant_annual"], reference("annual"), rtol=0.06, decanted="FNConc")
    assert auto["decant_model"].pool.item() == "window"
    assert auto["decant_model"].rmse.item() < egret["decant_model"].rmse.item()
    assert np.isfinite(auto["decanted"].decanted).all()
