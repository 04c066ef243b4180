"""Sparse samples under a daily driver, and the troubles that such records have."""

from dataclasses import replace

import numpy as np
import pytest
from builders import frames, make_series
from decant_cases import decant, river, rms, run
from numpy.testing import assert_allclose

from slackwater.calendar._series import Samples

both_presets = pytest.mark.parametrize("preset", ["auto", "egret"])


@both_presets
def test_a_gap_of_years_is_estimated_and_marked(preset):
    value, flow = river(years=16)
    value[2000:3500] = np.nan
    tables = decant(value, flow, preset=preset)
    rows, annual = tables["decanted"], tables["decant_annual"]
    assert np.flatnonzero(~rows.is_supported).tolist() == list(range(1984, 3503))
    assert not annual.is_supported[annual.n_samples == 0].any()
    assert rms(rows.fitted[2000:3500], (np.exp(np.arange(len(flow)) / 10_000) * flow**-0.3)[2000:3500]) < 0.12


@both_presets
def test_periods_before_the_first_value_and_after_the_last_are_published(preset):
    value, flow = river(years=12)
    value[:500] = value[-500:] = np.nan
    rows = decant(value, flow, preset=preset)["decanted"]
    assert len(rows) == len(flow)
    assert np.isfinite(rows[["fitted", "decanted", "kalman"]]).all(axis=None)
    assert rows.is_supported.iloc[[0, 400, -400, -1]].tolist() == [False, True, True, False]


@both_presets
@pytest.mark.parametrize(("least", "scale"), [(0.0, "shifted_log"), (-0.5, "asinh")])
def test_zero_and_negative_flow_get_a_scale(preset, least, scale):
    value, flow = river()
    flow[100:160] = least
    tables = decant(value, flow, preset=preset)
    assert tables["decant_model"].driver_scale.item() == scale
    assert tables["decant_model"].n_samples.item() == np.isfinite(value).sum()
    assert (tables["decanted"][["fitted", "decanted"]] > 0).all(axis=None)


@both_presets
def test_a_driver_far_beyond_the_samples_is_marked_and_bounded(preset):
    value, flow = river()
    value *= flow**2
    flow[1000] = 1e9
    rows = decant(value, flow, preset=preset)["decanted"]
    assert rows.loc[1000, ["is_extrapolated", "is_bounded"]].all()
    assert rows[["fitted", "decanted", "kalman"]].max(axis=None) <= 10 * np.nanmax(value)
    assert not rows.is_extrapolated[np.isfinite(value)].any()


def test_several_samples_on_a_day_each_count():
    value, flow = river(every=10)
    series = make_series(value, flow=flow)
    once = series.samples
    twice = np.repeat(once.high, 2) * np.tile([0.8, 1.25], len(once.high))
    doubled = replace(series, samples=Samples(np.repeat(once.period, 2), twice, twice))
    single = frames(run(series, preset="egret", min_samples=50, min_exact=25))
    double = frames(run(doubled, preset="egret"))
    assert_allclose(double["decanted"].y_hat, single["decanted"].y_hat, atol=1e-9)
    assert_allclose(double["decant_surface"].se ** 2, single["decant_surface"].se ** 2 + np.log(1.25) ** 2)
    assert double["decant_residuals"].replicate.tolist() == [1, 2] * len(once.high)
    assert_allclose(double["decanted"].kalman[once.period], once.high)


def test_too_few_samples_says_how_many_are_needed():
    value, flow = river(years=3)
    assert run(make_series(value, flow=flow), preset="egret").reason.startswith(
        "needs 101 values with flow; has 55"
    )
    value, flow = river()
    low = np.where(np.arange(len(value)) > 800, 0.0, value)
    reason = run(make_series(value, low=low, flow=flow), preset="egret").reason
    assert reason.startswith("needs 51 uncensored values; has 40")


def test_a_zero_among_egret_samples_is_censored_and_reported():
    value, flow = river()
    value[3] = 0.0
    result = run(make_series(value, flow=flow), preset="egret")
    assert result.reason == "zeros read as below the smallest positive value: 1"
    assert frames(result)["decant_model"].n_censored.item() == 1


def test_kalman_is_the_mean_of_simulated_bridges():
    value, flow = river()
    rows = decant(value, flow, preset="egret")["decanted"]
    seen = np.isfinite(value)
    assert_allclose(rows.kalman[seen], value[seen])
    stretch = rows.iloc[1003:1024]
    ends = ((np.log(stretch.value) - stretch.y_hat) / stretch.se).to_numpy()[[0, -1]]
    covariance = 0.9 ** np.abs(np.subtract.outer(np.arange(21), np.arange(21)))
    gain = covariance[1:-1, [0, -1]] @ np.linalg.inv(covariance[np.ix_([0, -1], [0, -1])])
    left = covariance[1:-1, 1:-1] - gain @ covariance[[0, -1], 1:-1]
    paths = np.random.default_rng(0).multivariate_normal(gain @ ends, left, 50_000)
    inner = stretch.iloc[1:-1]
    assert_allclose(
        inner.kalman, np.exp(inner.y_hat.to_numpy() + inner.se.to_numpy() * paths).mean(axis=0), 0.004
    )


@pytest.mark.parametrize(
    ("first_month", "years", "start"), [(1, range(2021, 2030), 1), (4, range(2021, 2031), 4)]
)
def test_annual_means_cover_whole_years_from_the_first_month(first_month, years, start):
    tables = decant(*river(), start="2020-04-01", first_month=first_month)
    annual, daily = tables["decant_annual"], tables["decanted"].set_index("ts")
    assert annual.year.tolist() == list(years)
    assert (annual.ts.dt.month == start).all()
    second = daily[(daily.index >= annual.ts[1]) & (daily.index < annual.ts[2])]
    for column in ("fitted", "decanted", "kalman", "flux", "decanted_flux", "driver_value"):
        assert annual[column][1] == pytest.approx(second[column].mean())


@both_presets
@pytest.mark.parametrize("cause", ["response", "driver"])
def test_a_change_is_put_down_to_its_cause(preset, cause):
    value, flow = river(years=20, every=5)
    growth = np.exp(np.arange(len(flow)) / 10_000)
    if cause == "driver":
        value, flow = value / growth * growth**-0.9, flow * growth**3
    change = decant(value, flow, preset=preset, window_years=2, change_years=(2022, 2038))[
        "decant_change"
    ].iloc[0]
    assert (change.first_year, change.last_year) == (2022, 2038)
    assert change[f"{cause}_change"] == pytest.approx(change.total_change, rel=0.15)


def test_years_outside_the_record_are_reported():
    value, flow = river()
    result = run(make_series(value, flow=flow), change_years=(1990, 2025))
    assert "from 1990 to 2025 is not split" in result.reason
    assert "decant_change" not in result.tables


@both_presets
def test_the_bootstrap_is_seeded_and_tells_a_trend_from_none(preset):
    value, flow = river()
    first, again, other = (decant(value, flow, preset=preset, bootstrap=39, seed=seed) for seed in (0, 0, 1))
    annual, change = first["decant_annual"], first["decant_change"].iloc[0]
    assert annual.equals(again["decant_annual"])
    assert not annual.equals(other["decant_annual"])
    assert annual.decanted.between(annual.decanted_lower, annual.decanted_upper).all()
    assert 0 < change.total_lower < change.total_change < change.total_upper
    assert change.likelihood_up == 39.5 / 40
    level = value * np.exp(-np.arange(len(value)) / 10_000)
    flat = decant(level, flow, preset=preset, bootstrap=39)["decant_change"].iloc[0]
    assert flat.total_lower < 0 < flat.total_upper
    assert decant(value, flow, preset=preset)["decant_annual"].decanted_lower.isna().all()


@both_presets
def test_days_without_flow_are_counted_and_mark_their_year(preset):
    value, flow = river()
    flow[1205:1215] = np.nan
    result = run(make_series(value, flow=flow), preset=preset)
    assert result.reason == "periods without flow: 10"
    annual = frames(result)["decant_annual"].set_index("year")
    assert annual.n_without_driver[annual.n_without_driver > 0].to_dict() == {2023: 10}
    assert annual.index[~annual.is_supported].tolist() == [2023]


@both_presets
@pytest.mark.parametrize(("months", "every"), [((5, 6, 7), 7), (range(3, 12), 20)])
def test_a_season_that_was_never_sampled_leaves_every_year_unsupported(preset, months, every):
    value, flow = river(every=every)
    month = make_series(value).ts.month
    value[~month.isin(months)] = np.nan
    result = run(make_series(value, flow=flow), preset=preset)
    tables = frames(result)
    assert not tables["decant_annual"].is_supported.any()
    assert tables["decanted"].is_supported[month == 6].all()
    assert not tables["decanted"].is_supported[month == 1].any()
    assert "periods not supported by samples" in result.reason


def test_quarterly_samples_leave_no_season_out():
    assert decant(*river(years=20, every=91))["decant_annual"].is_supported.all()


def test_bounded_estimates_are_counted():
    value, flow = river()
    value *= flow**2
    flow[1000:1003] = 1e9
    result = run(make_series(value, flow=flow), preset="egret")
    assert frames(result)["decanted"].is_bounded.sum() >= 3
    assert f"decant.max_ratio: {frames(result)['decanted'].is_bounded.sum()}" in result.reason
