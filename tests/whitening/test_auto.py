from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from hypothesis import given
from hypothesis import strategies as st
from whitening_runs import noise, weekly, whiten, whiten_bikeshare

from slackwater.calendar._holidays import holiday_names
from slackwater.core import decode, encode
from slackwater.core._errors import Skipped
from slackwater.decanting._stage import decant_group
from slackwater.group._effect import DriverEffect
from slackwater.whitening._correlation import acf
from slackwater.whitening._stage import whiten_group
from slackwater.whitening.model._selection import Gram


def model(tables):
    return tables["whitening_models"].iloc[0]


def test_real_demand_is_left_white(shared):
    assert np.abs(acf(whiten_bikeshare(shared)["whitened"].standardized.to_numpy(), 200)[1:]).max() <= 0.05
    held = whiten_bikeshare(shared, holdout=0.2)["whitened"].query("is_holdout")
    assert len(held) == held.residual.count() == 1752
    assert np.sqrt(np.mean(held.residual**2)) <= 25
    for errors in (held.residual, held.standardized):
        assert np.abs(acf(errors.to_numpy(), 200)[1:]).max() <= 0.15


def test_errors_that_begin_to_persist_are_followed():
    values = 50 + weekly(3000) + np.append(noise(2400, 1, memory=0.3), noise(600, 2, memory=0.8))
    held = whiten(values, holdout=0.2)["whitened"].query("is_holdout")
    assert acf(held.residual.to_numpy(), 1)[1] < 0.25


@pytest.mark.parametrize(("freq", "n"), [("MS", 48), ("D", 400)])
def test_white_noise_gets_no_season_and_no_lag(freq, n):
    results = [whiten_group(make_group(make_series(50 + noise(n, seed), freq))) for seed in range(100)]
    assert sum(not r.carry.seasons and not r.tables["whitening_models"]["n_lags"] for r in results) >= 90


def test_the_residual_is_the_innovation_in_the_values_units():
    tables = whiten(40 * (weekly(1500) + noise(1500, 3, memory=0.7) + np.arange(1500) / 100))
    assert np.std(tables["whitened"].residual / 40 - noise(1500, 3)) < 0.2
    assert tables["seasons"][["period", "cycle"]].to_numpy().tolist() == [[7.0, "week"]]
    assert model(tables).n_lags <= 3


def test_the_scale_follows_the_season():
    rows = whiten(weekly(1400) + (1 + weekly(1400) / 2) * noise(1400) - 50)["whitened"]
    spreads = rows.groupby(rows.ts.dt.day_of_week)[["residual", "standardized"]].std()
    assert spreads.residual.max() > 4 * spreads.residual.min()
    np.testing.assert_allclose(spreads.standardized, 1, atol=0.1)


def test_growth_is_fitted_on_logarithms():
    assert model(whiten(np.exp(np.arange(700) / 200 + weekly(700) / 8 + noise(700) / 10))).box_cox == 0


def test_lag_coefficients_vary_by_hour_and_lagged_residuals_count():
    n, shocks = 6000, noise(6000)
    values = np.zeros(n)
    for t in range(24, n):
        values[t] = (
            (0.5 + 0.45 * np.cos(2 * np.pi * t / 24)) * values[t - 1] + shocks[t] + 0.4 * shocks[t - 24]
        )
    tables = whiten(values + 5 * np.sin(2 * np.pi * np.arange(n) / 24), "h", holdout=0.2)
    assert "varying_lag" in set(tables["whitening_terms"].kind)
    assert model(tables).holdout_rmse < 1.04 * shocks[-1200:].std()
    assert model(tables).max_acf < 0.055


def test_holidays_are_expected():
    is_holiday = holiday_names("US", pd.date_range("2020-01-01", periods=1095)) != ""
    rows = whiten(weekly(1095) - 12 * is_holiday + noise(1095), calendar={"holidays": "US"}, holdout=0.2)[
        "whitened"
    ]
    assert np.sqrt(np.mean(rows.residual[is_holiday & rows.is_holdout] ** 2)) < 2


def test_the_season_keeps_its_phase_when_the_clocks_change():
    series = replace(make_series(np.zeros(1500), "h", "2021-02-20"), timezone="Europe/Berlin")
    values = (
        20.0 * (series.clock(series.ts).hour == 8) + 10 * (series.clock(series.ts).hour > 12) + noise(1500)
    )
    tables = frames(whiten_group(make_group(replace(series, value=np.asarray(values)))))
    assert tables["whitened"].residual.abs().max() < 5


def test_the_decanted_effect_is_used():
    factor = np.exp(noise(400, 1) / 2)
    group = make_group(make_series((20 + weekly(400) + noise(400) / 10) * factor))
    found = model(frames(whiten_group(replace(group, effect=DriverEffect(factor, np.zeros(400))))))
    assert found.uses_driver_effect
    assert found.rmse < 0.2


def test_a_gap_gets_no_residual_and_its_filling_is_no_evidence():
    values = weekly(400) + noise(400, memory=0.8)
    values[100:104] = values[::11] = np.nan
    linear, zero = (whiten(values, calendar={"fill": fill})["whitened"] for fill in ("linear", "zero"))
    assert list(linear.residual.isna()[1:]) == list(np.isnan(values[2:]))
    pd.testing.assert_frame_equal(linear, zero)


def test_an_outlier_stands_alone():
    values = weekly(400) + noise(400, memory=0.7)
    values[200] += 1e4
    rows = whiten(values)["whitened"]
    assert list(np.flatnonzero(rows.standardized.abs() > 5)) == [200]
    assert rows.residual.drop(200).std() < 1.1


@pytest.mark.parametrize("design", ["auto", "combined", "deviations"])
@pytest.mark.parametrize("changed", [400, 451])
def test_the_held_out_share_informs_nothing(design, changed):
    spend = np.exp(noise(500, 1) / 2)
    values = (20 + weekly(500) + noise(500, 2, 0.6)) * spend**0.5
    values[[398, 399, 449, 450]] = np.nan

    def run(values):
        series = make_series(values, spend=spend)
        group = make_group(series, whiten={"design": design, "holdout": 0.2}, calendar={"holidays": "US"})
        return frames(whiten_group(replace(group, effect=decant_group(group).carry)))

    other = values.copy()
    other[changed:] = 90 * np.sin(np.arange(changed, 500)) / spend[changed:]
    first, second = run(values), run(other)
    pd.testing.assert_frame_equal(first["whitening_terms"], second["whitening_terms"])
    pd.testing.assert_frame_equal(first["whitened"][:changed], second["whitened"][:changed])
    assert first["whitened"].fitted[changed] == pytest.approx(second["whitened"].fitted[changed])


def test_the_whitened_dependence_is_measured_again_when_the_record_has_grown_or_changed():
    values, x = weekly(430) + noise(430, 0, 0.6), noise(430, 1, 0.6)

    def run(values, x, choices=None):
        return whiten_group(replace(make_group(make_series(values, x=x[: len(values)])), choices=choices))

    def dependence(*arguments):
        return frames(run(*arguments))["dependence"].set_index("basis")

    first, choices = dependence(values[:400], x), decode(encode(run(values[:400], x).choices))
    night = dependence(values[:410], x, choices)
    assert night.n["raw"] == 410
    pd.testing.assert_series_equal(night.loc["whitened"], first.loc["whitened"], check_exact=True)
    assert dependence(values, x, choices).n["whitened"] == first.n["whitened"] + 30
    assert not first.is_dependent["whitened"]
    assert dependence(values[:410], x + values - weekly(430), choices).is_dependent["whitened"]


@given(st.integers(2, 50), st.integers(0, 9))
def test_a_gram_matrix_is_the_same_row_by_row_and_whole(count, seed):
    vectors = np.random.default_rng(seed).normal(size=(count, 20))
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    np.testing.assert_allclose(Gram(vectors).among(range(count)), units @ units.T, atol=1e-12)


def test_choices_are_kept_until_the_errors_drift():
    values, x = weekly(460) + noise(460, 0, 0.6), noise(460, 1, 0.6)

    def run(values, choices=None):
        return whiten_group(replace(make_group(make_series(values, x=x[: len(values)])), choices=choices))

    first = run(values[:430])
    for name, rows in frames(run(values[:430], first.choices)).items():
        pd.testing.assert_frame_equal(rows, frames(first)[name], check_exact=True)
    assert run(values, first.choices).choices is first.choices
    assert run(values + 99.0 * (np.arange(460) == 440), first.choices).choices is first.choices
    assert (
        run(values + 8 * noise(460, 5) * (np.arange(460) >= 430), first.choices).choices is not first.choices
    )
    young = run(values[:100]).choices
    assert run(values, young).choices is not young


@pytest.mark.parametrize(
    ("values", "settings", "reason"),
    [
        (noise(5), {}, "needs 8 values; has 5"),
        (noise(12), {"holdout": 0.5}, "needs 8 values before the share .* has 6"),
        (np.where(np.arange(99) % 2, np.nan, 1.0), {}, "49.5% of its periods are gaps"),
    ],
)
def test_too_little_is_skipped_with_the_figures(values, settings, reason):
    with pytest.raises(Skipped, match=reason):
        whiten(values, **settings)


SHAPES = {
    "constant": lambda n: np.full(n, 0.1),
    "zero": np.zeros,
    "line": lambda n: np.arange(n) - 4.0,
    "exact season": lambda n: 1 + weekly(n),
    "rare": lambda n: 1.0 * (noise(n) > 1.5),
    "skewed": lambda n: np.exp(3 * noise(n)),
    "walk": lambda n: noise(n, memory=1.0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", SHAPES)
@given(
    n=st.sampled_from([9, 14, 60, 200]),
    freq=st.sampled_from(["min", "h", "D", "B", "W", "MS", "YS"]),
    unit=st.sampled_from([1.0, -1e-9, 1e12]),
    other=st.sampled_from(list(SHAPES)),
)
def test_awkward_series_give_finite_rows(shape, n, freq, unit, other):
    values, x = unit * SHAPES[shape](n), SHAPES[other](n)
    values[3] = x[0] = np.nan
    tables = whiten(values, freq, {"x": x})
    assert np.isfinite(tables["whitened"].drop([0, 3])[["residual", "standardized"]]).all(axis=None)
    for name in ("autocorrelations", "ljung_box", "spectrum", "copulas", "cross_correlations"):
        assert np.isfinite(tables[name].select_dtypes("number")).all(axis=None)
