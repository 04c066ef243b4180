import json
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.cbook import boxplot_stats
from scipy.signal import correlate
from statsmodels.regression.linear_model import burg as reference_burg
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools
from statsmodels.tsa.adfvalues import mackinnonp
from whitening_runs import WEATHER, noise, weekly, whiten, whiten_bikeshare

from slackwater.whitening._correlation import acf, cross_correlation, unit_centred
from slackwater.whitening.diagnostics._poles import burg
from slackwater.whitening.diagnostics._spectrum import spectrum
from slackwater.whitening.diagnostics._stationarity import _adf_p_value, kpss


def test_the_diagnosis_agrees_with_the_reference(shared):
    reference = json.loads((shared / "whiten/bikeshare/reference.json").read_text())
    tables = whiten_bikeshare(shared, ("temp", "atemp", *WEATHER[1:]), design="seasonal_means")
    raw = tables["autocorrelations"].query("basis == 'raw'")
    np.testing.assert_allclose(raw.acf, reference["acf_lags_0_to_200"], atol=1e-6)
    np.testing.assert_allclose(raw.pacf[1:], reference["pacf_lags_1_to_200"], atol=1e-6)
    for table, rows in (
        ("poles", reference["burg"]["dominant_poles"]),
        ("spectrum_peaks", reference["spectrum_peaks"]),
    ):
        expected = pd.DataFrame(rows)
        np.testing.assert_allclose(tables[table][expected.columns][: len(rows)], expected, atol=1e-6)
    covariates = tables["whitening_covariates"].set_index("covariate")
    assert covariates.vif.to_dict() == pytest.approx(reference["vif"], abs=1e-6)
    assert list(covariates.index[~covariates.is_kept]) == ["atemp"]

    fixed = whiten_bikeshare(shared, (), design="seasonal_means", stationarity_lags=24)
    for found, names in ((tables, ("adf_aic", "kpss_auto")), (fixed, ("adf_24_lags", "kpss_24_lags"))):
        for _, row in found["stationarity"].iterrows():
            expected = reference["stationarity"][row.regression]
            assert row.verdict == expected["verdict"]
            for test, name in zip(("adf", "kpss"), names, strict=True):
                assert row[f"{test}_statistic"] == pytest.approx(expected[name]["statistic"], abs=1e-6)
                assert row[f"{test}_p_value"] == pytest.approx(expected[name]["p"], rel=1e-4)
                assert row[f"{test}_lags"] == expected[name].get("lags", 24)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.InterpolationWarning")
@pytest.mark.filterwarnings("ignore:.*result_object:FutureWarning")
@pytest.mark.parametrize(("n", "memory"), [(21, 0.0), (60, 0.5), (400, 1.0), (5000, 0.9)])
def test_the_diagnosis_agrees_with_statsmodels(n, memory):
    values = noise(n, n, memory) + 0.3 * weekly(n)
    tables = whiten(values)
    for basis, series in (("raw", values), ("whitened", tables["whitened"].standardized.dropna())):
        rows = tables["autocorrelations"].query(f"basis == {basis!r}")
        np.testing.assert_allclose(rows.acf, stattools.acf(series, nlags=len(rows) - 1), atol=1e-9)
        np.testing.assert_allclose(rows.pacf[:9], stattools.pacf(series, 8, method="ldb"), atol=1e-9)
        np.testing.assert_allclose(rows.band, 1.96 / np.sqrt(len(series)))
    tests = tables["ljung_box"].query("basis == 'raw'")
    np.testing.assert_allclose(
        tests[["statistic", "p_value"]], acorr_ljungbox(values, list(tests.lag)), atol=1e-8
    )
    np.testing.assert_allclose(burg(values, 6), reference_burg(values, 6)[0], atol=1e-9)
    for row in tables["stationarity"].itertuples():
        adf = tuple(stattools.adfuller(values, regression=row.regression))[:3]
        assert (row.adf_statistic, row.adf_p_value, row.adf_lags) == pytest.approx(adf, abs=1e-6)
        stationary = tuple(stattools.kpss(values, row.regression))[:3]
        assert (row.kpss_statistic, row.kpss_p_value, row.kpss_lags) == pytest.approx(stationary, abs=1e-6)


@pytest.mark.parametrize("regression", ["c", "ct"])
def test_adf_p_values_are_those_of_statsmodels(regression):
    statistics = np.linspace(-20, 4, 193)
    found = [_adf_p_value(statistic, regression) for statistic in statistics]
    np.testing.assert_allclose(found, [mackinnonp(one, regression) for one in statistics], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.InterpolationWarning")
@pytest.mark.filterwarnings("ignore:.*result_object:FutureWarning")
@given(st.integers(8, 300), st.floats(-0.9, 1.0), st.sampled_from(["auto", 0, 5]), st.integers(1, 6))
def test_the_tests_and_correlations_are_the_libraries_at_any_length(n, memory, lags, order):
    values, other = noise(n, n, memory), noise(n, n + 1)
    for regression in ("c", "ct"):
        expected = tuple(stattools.kpss(values, regression, lags))[:3]
        assert astuple(kpss(values, regression, lags)) == pytest.approx(expected, rel=1e-6)
    np.testing.assert_allclose(acf(values, n - 1), stattools.acf(values, nlags=n - 1), atol=1e-9)
    np.testing.assert_allclose(burg(values, order), reference_burg(values, order)[0], 1e-6)
    expected = correlate(np.pad(unit_centred(other), order), unit_centred(values), mode="valid")
    np.testing.assert_allclose(cross_correlation(values, other, order), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("values", "regression", "statistic"),
    [
        ([100, 101, 103, 102, 105], "c", 0.4189),
        ([2.5, 4.1, 6.1, 7.8, 10.2], "c", 0.5168),
        ([2.5, 4.1, 6.1, 7.8, 10.2], "ct", 0.1083),
    ],
)
def test_kpss_on_worked_examples(values, regression, statistic):
    assert kpss(np.array(values, dtype=float), regression, 0).statistic == pytest.approx(statistic, abs=1e-4)


@pytest.mark.parametrize(
    ("values", "verdicts"),
    [
        (noise(500), ["stationary", "stationary"]),
        (noise(500, 1, memory=1.0), ["non-stationary", "non-stationary"]),
        (noise(500) + np.arange(500) / 5, ["non-stationary", "stationary"]),
        (np.arange(50.0), ["deterministic", "deterministic"]),
    ],
)
def test_verdicts(values, verdicts):
    assert list(whiten(values)["stationarity"].verdict) == verdicts


@given(st.integers(8, 60))
def test_the_sinusoids_add_up_to_the_series(n):
    values = noise(n, n)
    found = spectrum(values)
    waves = found.amplitude * np.cos(2 * np.pi * np.arange(n)[:, None] / found.period + found.phase)
    np.testing.assert_allclose(values.mean() + waves.sum(axis=1), values, atol=1e-9)


def test_a_cycle_is_the_first_pole():
    pole = whiten(5 * np.sin(2 * np.pi * np.arange(900) / 9) + noise(900))["poles"].iloc[0]
    assert (pole.radius, pole.period) == pytest.approx((1, 9), abs=0.02)


def test_box_plots_are_tukeys_of_the_observed_values():
    values = np.exp(noise(1000))
    values[::9] = np.nan
    ts = pd.date_range("2020-01-01", periods=1000, freq="h")
    slots = {
        "hour_of_day": ts.hour,
        "day_of_week": ts.day_of_week,
        "hour_of_week": 24 * ts.day_of_week + ts.hour,
        "month": ts.month,
    }
    boxes = whiten(values, "h")["seasonal_profiles"]
    assert boxes.groupby("profile").n.sum().to_dict() == dict.fromkeys(slots, 888)
    for row in boxes.itertuples():
        (box,) = boxplot_stats(values[(slots[row.profile] == row.slot) & ~np.isnan(values)])
        expected = [box[name] for name in ("whislo", "q1", "med", "q3", "whishi", "mean")]
        assert [row.whisker_low, row.q1, row.median, row.q3, row.whisker_high, row.mean] == pytest.approx(
            expected
        )
