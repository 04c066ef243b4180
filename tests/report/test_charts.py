"""Each chart shows the numbers of its table."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from hypothesis import given
from hypothesis import strategies as st
from report_warehouses import DRIVER, MARKUP, VALUE, build, chapters, charts, sales, settings_for, traces

from slackwater.report import _forecast_charts
from slackwater.report._drawing import band
from slackwater.report._overview import Overview
from slackwater.report._overview_charts import fleet_charts, incident_charts
from slackwater.report._ridges import densities, equally_likely
from slackwater.report._rows import Rows
from slackwater.report._site import write_report
from slackwater.report._thinning import MAX_POINTS, thin

STORY = (
    "overview decomposition response "
    "series detector_limits vote_overlap decanted surface elasticity annual residuals acf pacf poles "
    "spectrum sinusoids profiles whitened copulas cross_correlations forecast density past_density "
    "past_forecasts backtest components"
)


@pytest.fixture(scope="module")
def drawn(published, fleet_settings):
    return charts(published, fleet_settings, MARKUP)


def column(warehouse, sql):
    return np.array([cell for (cell,) in warehouse.execute(sql, {"key": MARKUP}).fetchall()])


def test_every_chart_is_valid_titled_and_has_labelled_axes(drawn, published, fleet_settings):
    assert list(drawn) == STORY.split()
    overview = Overview(published, fleet_settings)
    for chart in [*drawn.values(), *incident_charts(overview), *fleet_charts(overview)]:
        assert chart.title and chart.views, chart.name
        for figure in chart.views.values():
            assert go.Figure(figure).data, chart.name
            axes = [options for name, options in figure["layout"].items() if "axis" in name]
            assert len(axes) >= 2 or figure["data"][0]["type"] == "pie"
            assert all(options["title"]["text"] for options in axes), chart.name


def test_the_front_page_counts_and_ranks(published, fleet_settings):
    found = {chart.name: chart for chart in fleet_charts(Overview(published, fleet_settings))}
    assert traces(found["share_flagged"])[None]["labels"] == ["2 flagged", "8 as expected", "1 not judged"]
    stacks = traces(found["anomalies_over_time"])
    for direction in ("high", "low"):
        assert (stacks[direction]["x"][-1], stacks[direction]["y"][-1]) == (np.datetime64("2024-03-01"), 1)
    scores = traces(found["worst_groups"])[None]["z"]
    assert scores.shape == (5, 60)
    assert scores[0, -1] > -scores[1, -1] > np.abs(scores[2:, -1]).max()


def test_a_group_that_ended_long_ago_does_not_stretch_the_front_page(fleet, fleet_settings):
    fleet.execute(
        "UPDATE stored_anomalies a SET date = date - 400 FROM stored_groups g "
        "WHERE g.group_number = a.group_number AND group_key = 'gappy'"
    )
    found = {chart.name: chart for chart in fleet_charts(Overview(fleet, fleet_settings))}
    assert traces(found["worst_groups"])[None]["x"][0] == np.datetime64("2024-01-02")


def test_the_series_marks_anomalies_and_filled_periods(drawn, published, fleet_settings):
    spike = traces(drawn["series"], "recent")["high"]
    assert spike["y"][-1] == pytest.approx(sales(MARKUP, 800, last=3)[VALUE].iloc[-1])
    gappy = traces(charts(published, fleet_settings, "gappy")["series"], "recent")
    assert list(gappy["filled"]["x"]) == list(sales("gappy")["day"][[400, 401]])
    assert np.isnan(gappy["observed"]["y"]).sum() == 2


def test_each_detector_has_its_limits_and_its_lane_of_votes(drawn, published):
    assert list(drawn["detector_limits"].views) == ["sd", "mad", "ewma", "dbscan"]
    upper = column(
        published, "SELECT upper FROM detector_votes WHERE group_key = $key AND detector = 'mad' ORDER BY ts"
    )
    np.testing.assert_array_equal(traces(drawn["detector_limits"], "mad")["limits"]["y"][:120], upper[-120:])
    votes = traces(drawn["vote_overlap"])
    lanes = votes["high"]["y"][votes["high"]["x"] == np.datetime64("2024-03-01")]
    assert lanes[-1] == 4 and len(lanes) - 1 == votes["votes"]["y"][-1] >= 3


def test_the_surface_rises_with_the_driver_as_the_truth_does(drawn, published, fleet_settings):
    surface = traces(drawn["surface"])[None]
    assert surface["z"].shape == (len(surface["y"]), len(surface["x"]))
    slope = np.polyfit(np.log(surface["y"]), np.log(surface["z"]).mean(axis=1), 1)[0]
    assert slope == pytest.approx(0.5, abs=0.06)
    assert (
        f"1% more {DRIVER} typically goes with 0.5"
        in chapters(published, fleet_settings, MARKUP)["decant"].findings[0]
    )


def test_annual_bars_span_the_bootstrap_interval(drawn, published):
    interval = traces(drawn["annual"])["interval"]
    lower = column(published, "SELECT decanted_lower FROM decant_annual WHERE group_key = $key ORDER BY year")
    np.testing.assert_allclose(interval["y"] - interval["error_y"]["array"], lower)


def test_the_sinusoids_rebuild_a_series_that_starts_after_its_driver():
    frame, t = sales("a", 430), np.arange(430)
    frame[VALUE] = 50 + sum(a * np.cos(2 * np.pi * t / p + a) for a, p in ((9, 7), (5, 30), (3, 12), (2, 4)))
    frame.loc[:9, VALUE] = np.nan
    settings = settings_for()
    chart = charts(build(frame, settings), settings, "a")["sinusoids"]
    assert list(chart.views)[2:] == ["1: 7 days", "2: 30 days", "3: 12 days", "4: 4 days"]
    found = traces(chart, "sum, recent")
    np.testing.assert_allclose(found["their sum"]["y"], found["series"]["y"])


def test_a_copula_has_the_covariate_across_and_the_value_up(fleet, fleet_settings):
    fleet.execute("UPDATE copulas SET density = u")
    grid = traces(charts(fleet, fleet_settings, MARKUP)["copulas"])["raw"]
    np.testing.assert_array_equal(grid["z"][0], grid["x"])


def test_a_pair_is_on_the_pages_of_both_its_groups(published, fleet_settings):
    for key in ("dip", "007"):
        assert list(charts(published, fleet_settings, key)["copulas"].views) == [DRIVER, "dip and 007"]


def test_past_forecasts_are_set_against_what_came(drawn, published):
    came = column(
        published,
        "SELECT actual FROM forecast_accuracy WHERE group_key = $key AND quantile = 0.5 ORDER BY ts",
    )
    ridges = traces(drawn["past_density"])
    np.testing.assert_array_equal(ridges["outcome"]["x"], came)
    np.testing.assert_allclose(ridges["median"]["x"] - came, [0, 0, 100, 0, 0, 0, 0], atol=1e-6)
    for view in ("as published", "backtest of auto"):
        record = traces(drawn["past_forecasts"], view)
        assert list(record) == ["80% interval", "median", "6 inside", "1 outside"]
        assert record["1 outside"]["x"] == np.datetime64("2024-02-23")
    assert drawn["backtest"].views["overall"]["layout"]["yaxis"]["ticktext"] == ["seasonal_naive", "auto"]


def test_the_components_add_up_to_the_series(drawn):
    parts = traces(drawn["components"], "whole record")
    [driver] = (part["y"] for name, part in parts.items() if name.startswith("driver"))
    assert np.corrcoef(driver, sales(MARKUP, 800)[DRIVER])[0, 1] > 0.9
    total = pd.DataFrame({name: pd.Series(part["y"], part["x"]) for name, part in parts.items()}).sum(axis=1)
    # The spike on the last day is set aside, and is no effect of the driver.
    assert parts["breaks"]["y"][-1] > total.iloc[799] / 2
    np.testing.assert_allclose(total[:800], sales(MARKUP, 800, last=3)[VALUE])


def test_what_cannot_be_drawn_says_why(published, fleet_settings):
    absent = charts(published, fleet_settings, "dip")
    for name in ("past_density", "past_forecasts", "backtest"):
        assert not absent[name].views and "slackwater backtest" in absent[name].note
    tiny = chapters(published, fleet_settings, "tiny")
    reasons = "SELECT stage, reason FROM stage_status WHERE group_key = 'tiny' AND stage <> 'calendar'"
    for stage, reason in published.execute(reasons).fetchall():
        assert reason in tiny[stage].absence
        assert not tiny[stage].charts


def test_a_chart_that_breaks_is_owned_up_to_and_spares_the_rest(
    published, fleet_settings, monkeypatch, caplog
):
    monkeypatch.setattr(_forecast_charts, "_fan", lambda group: 1 / 0)
    told = chapters(published, fleet_settings, "dip")
    assert "could not be drawn: ZeroDivisionError" in told["forecast"].absence
    assert "'dip'" in caplog.text
    assert told["whiten"].charts


@pytest.mark.filterwarnings("error:::slackwater.report")
@pytest.mark.parametrize(
    ("freq", "n", "sections"),
    [
        ("15min", 2500, {"forecast": {"horizon": 300}}),
        ("B", 90, {"forecast": {"horizon": 1, "points": 0}, "anomalies": {"detectors": []}}),
        ("MS", 40, {"anomalies": {"eval_periods": 1000, "rule": "votes"}}),
        ("YS", 30, {"source": {"covariates": []}}),
    ],
)
def test_awkward_series_are_drawn(freq, n, sections, tmp_path, caplog):
    noise = np.random.default_rng(0).normal(size=n)
    values = {
        "constant": np.full(n, 5.0),
        "zero": np.zeros(n),
        "negative": noise,
        "huge": 1e12 + noise,
        "small": 1e-9 * np.exp(noise),
        "intermittent": np.floor(np.maximum(noise, 0)),
        "sparse": np.where(np.arange(n) % 3, np.nan, 9 + noise),
        "single": np.where(np.arange(n) == 4, 1.0, np.nan),
        "empty": np.full(n, np.nan),
    }
    common = {"day": pd.date_range("1990-01-01", periods=n, freq=freq), DRIVER: noise[::-1]}
    frame = pd.concat(pd.DataFrame({"score": key, VALUE: cells, **common}) for key, cells in values.items())
    settings = settings_for(**sections)
    warehouse = build(frame, settings)
    caplog.clear()
    _, *pages = write_report(warehouse, tmp_path, settings, list(values))
    assert not caplog.records
    for page in pages:
        text = page.read_text("utf-8").partition("<main>")[2].partition("</main>")[0]
        assert "nan" not in text.replace("%", " ").replace(".", " ").replace(",", " ").split(), page.name


@given(st.integers(1, 30_000), st.integers(0, 99))
def test_thinning_keeps_order_ends_and_extremes(n, seed):
    rng = np.random.default_rng(seed)
    y = np.where(rng.uniform(size=n) < 0.3, np.nan, rng.standard_cauchy(n))
    y[n // 2] = 0
    kept = thin(Rows({"t": np.arange(n), "y": y}), "y")
    assert len(kept) <= MAX_POINTS and (np.diff(kept["t"]) > 0).all()
    assert {0, n - 1, np.nanargmin(y), np.nanargmax(y)} <= set(kept["t"])


def test_a_band_does_not_bridge_a_gap():
    upper = np.array([2, 3, np.nan, 5, 6])
    drawn = band(np.arange(5), upper - 1, upper, "", "")
    np.testing.assert_array_equal(drawn["y"], [2, 3, 2, 1, np.nan, 5, 6, 5, 4, np.nan])


def test_normal_quantiles_give_a_normal_density():
    grid, density = densities(equally_likely(np.array([0.1, 0.5, 0.9]), np.array([[-1.2816, 0, 1.2816]])))
    np.testing.assert_allclose(density, np.exp(-(grid**2) / 2), atol=0.05)
