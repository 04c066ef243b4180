import logging

import numpy as np
import pandas as pd
import pytest
from anomaly_runs import alone, run, sales
from builders import make_group, make_series
from pydantic import ValidationError

from slackwater.anomalies._monitored import monitor
from slackwater.anomalies.detectors._isolation_forest import isolation_scores
from slackwater.anomalies.detectors._panel import convene
from slackwater.anomalies.detectors._registry import DETECTORS
from slackwater.core._errors import Skipped
from slackwater.settings._anomalies import AnomalySettings


def votes_of(name, value, freq="D", **settings):
    return alone(make_series(value, freq), detectors=[name], **settings)["detector_votes"]


def history_of(value):
    return convene(monitor(make_group(make_series(value), anomalies={"detectors": []})), {}).history


def plain_limits(name, past):
    first, median, third = np.percentile(past, [25, 50, 75])
    mad = np.median(np.abs(past - median))
    return {
        "percentile": np.percentile(past, [5, 95]),
        "sd": past.mean() + 2 * past.std(ddof=1) * np.array([-1, 1]),
        "mad": median + 2 * mad / 0.6745 * np.array([-1, 1]),
        "iqr": [first - 1.5 * (third - first), third + 1.5 * (third - first)],
    }[name]


@pytest.mark.parametrize("name", ["percentile", "sd", "mad", "iqr"])
def test_limits_are_fixed_for_training_and_expand_for_judged_periods(name):
    value = sales(100)
    rows = votes_of(name, value, eval_periods=12)
    expected = np.array([plain_limits(name, value[: max(t, 88)]) for t in range(100)])
    np.testing.assert_allclose(rows[["lower", "upper"]], expected)
    assert rows.flag.tolist() == ((value < expected[:, 0]) | (value > expected[:, 1])).tolist()
    assert (
        rows.direction.dropna().tolist() == np.where(value > rows.centre, "high", "low")[rows.flag].tolist()
    )


def test_ewma_is_the_plain_recursion():
    value = sales(100)
    forecast, errors = value[0], []
    for observed in value[1:-1]:
        errors.append(observed - forecast)
        forecast += 0.3 * errors[-1]
    row = votes_of("ewma", value).iloc[-1]
    assert (row.centre, row.upper) == pytest.approx((forecast, forecast + 1.5 * np.std(errors[-30:], ddof=1)))


def test_lower_limits_stop_at_zero_unless_the_series_goes_negative():
    value = np.random.default_rng(0).exponential(size=100)
    assert votes_of("sd", value).lower.iloc[-1] == 0
    assert votes_of("sd", value - 0.1).lower.iloc[-1] < -0.5


@pytest.mark.parametrize(("freq", "n"), [("D", 800), ("D", 90), ("h", 400), ("W-MON", 200)])
def test_prophet_agrees_with_the_library(freq, n, caplog):
    from prophet import Prophet

    caplog.set_level(logging.ERROR, "cmdstanpy")
    value = sales(n) + 400 * np.maximum(np.arange(n) / n - 0.5, 0)
    frame = pd.DataFrame({"ds": make_series(value, freq).ts, "y": value})
    theirs = Prophet(interval_width=0.9).fit(frame[:-1], seed=0).predict(frame)
    ours = votes_of("prophet", value, freq)
    width = (theirs.yhat_upper - theirs.yhat_lower).mean()
    assert np.abs(ours.centre - theirs.yhat).max() < 0.03 * width
    assert (ours.upper - ours.lower).mean() == pytest.approx(width, rel=0.02)


def test_the_isolation_forest_agrees_with_the_library():
    from sklearn.ensemble import IsolationForest

    history = history_of(sales(600))
    theirs = (
        -IsolationForest(n_estimators=100, random_state=42)
        .fit(history.features[:599])
        .score_samples(history.features)
    )
    ours = isolation_scores(history, 599, slice(None))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.95
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.01)
    assert votes_of("isolation_forest", sales(600)).flag[:599].sum() == 18


@pytest.mark.parametrize("last", [1.0, 1.1, 1.2, 1.3, 1.4, 3.0])
def test_dbscan_labels_the_same_noise_as_the_library(last):
    from sklearn.cluster import DBSCAN
    from sklearn.neighbors import NearestNeighbors

    value = sales(300)
    value[-1] *= last
    features = history_of(value).features
    scaled = features / features[:-1].std(axis=0)
    radius = np.quantile(
        NearestNeighbors(n_neighbors=5).fit(scaled[:-1]).kneighbors(scaled[:-1])[0][:, -1], 0.95
    )
    noise = [DBSCAN(radius, min_samples=5).fit_predict(points) == -1 for points in (scaled[:-1], scaled)]
    assert votes_of("dbscan", value).flag.tolist() == [*noise[0], noise[1][-1]]


def test_a_detector_that_cannot_run_abstains_and_says_why():
    value = np.where(np.arange(100) % 9 == 0, 3.0, 0.0)
    done = run([make_series(value)], detectors=["mad", "sd"])
    row = done.table("a", "detector_votes").set_index("detector").loc["mad"].iloc[-1]
    assert pd.isna(row.flag)
    assert "median absolute deviation is 0" in row.reason
    assert done.results["a"].reason.startswith("mad abstains")
    assert done.table("a", "anomaly_summary").n_detectors.item() == 1


@pytest.mark.parametrize(
    ("detectors", "needed"), [(tuple(DETECTORS), 4), (("sd", "mad", "iqr"), 2), (("sd",), 1)]
)
def test_the_votes_rule_takes_half_of_the_detectors(detectors, needed):
    value = sales()
    value[-1] *= 4
    tables = alone(make_series(value), rule="votes", detectors=detectors)
    rows = tables["anomalies"]
    assert rows.votes.tolist() == tables["detector_votes"].groupby("ts").flag.sum().tolist()
    assert (rows.is_anomaly == (rows.votes >= needed)).all()
    assert rows.reason.iloc[-1].endswith(f"by {rows.votes.iloc[-1]} of {len(detectors)} detectors")
    assert (rows.running_max.iloc[-1], rows.running_min.iloc[-1]) == (value.max(), value.min())


def test_the_votes_rule_needs_a_year_with_few_gaps():
    with pytest.raises(Skipped, match=r"365 days .* has 200"):
        alone(make_series(sales(200)), rule="votes", detectors=["sd"])
    with pytest.raises(Skipped, match=r"at most 25% .* has 33%"):
        alone(make_series(np.where(np.arange(400) % 3 == 1, np.nan, 5.0)), rule="votes", detectors=["sd"])
    for freq, n in (("W-MON", 52), ("MS", 12)):
        assert len(alone(make_series(sales(n), freq), rule="votes", detectors=["sd"])["anomalies"]) == n


def test_the_calibrated_rule_does_not_depend_on_the_detectors():
    series = make_series(sales())
    with_panel, without = (
        alone(series, detectors=d)["anomalies"].drop(columns="votes") for d in (tuple(DETECTORS), ())
    )
    pd.testing.assert_frame_equal(with_panel, without)


def test_the_registry_holds_the_detectors_that_the_settings_name():
    assert tuple(DETECTORS) == AnomalySettings().detectors


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"exclude_dates": ["yesterday"]}, "is no date"),
        ({"exclude_dates": ["2024-02-01..2024-01-01"]}, "ends before it starts"),
        ({"detectors": ["sd", "sd"]}, "twice"),
        ({"rule": "votes", "detectors": []}, "add detectors"),
        ({"feature_lags": [0]}, "1 or more"),
    ],
)
def test_wrong_settings_name_the_remedy(wrong, message):
    with pytest.raises(ValidationError, match=message):
        AnomalySettings(**wrong)
