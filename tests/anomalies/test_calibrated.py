import re

import numpy as np
import pandas as pd
import pytest
from anomaly_runs import alone, run, sales
from builders import make_series

from slackwater.calendar._holidays import holiday_names
from slackwater.core._errors import Skipped


def flagged(tables):
    rows = tables["anomalies"]
    return rows.index[rows.is_anomaly & rows.is_evaluated].tolist()


def spend(n, seed=99):
    return 200 * np.exp(0.3 * np.random.default_rng(seed).normal(size=n))


@pytest.mark.parametrize("pooling", [False, True])
def test_clean_sales_alert_at_about_the_alert_rate(pooling):
    many = [
        make_series(
            sales(700, seed) * spend(700, seed + 50) ** 0.6, key=str(seed), spend=spend(700, seed + 50)
        )
        for seed in range(10)
    ]
    done = run(many, pooling=pooling, eval_periods=300)
    rate = np.mean([done.judged(series.key).is_anomaly.mean() for series in many])
    assert 0.0005 < rate <= 0.005


def test_a_higher_alert_rate_is_met_too():
    rows = alone(make_series(sales(1500)), eval_periods=1000, alert_rate=0.05)["anomalies"]
    assert 0.03 < rows.is_anomaly[rows.is_evaluated].mean() < 0.07


@pytest.mark.parametrize("place", [0, 1])
def test_a_peak_that_a_covariate_explains_passes_and_flat_sales_on_more_spend_do_not(place):
    given = spend(400)
    given[[390, 395]] = 500
    value = sales() * (given / 200) ** 0.6
    value[395] = sales()[395]
    covariates = [("other", spend(400, 7))]
    covariates.insert(place, ("spend", given))
    tables = alone(make_series(value, **dict(covariates)), eval_periods=14)
    assert flagged(tables) == [395]
    assert tables["anomalies"].direction[395] == "low"


def test_a_period_without_its_driver_is_given_room():
    given = spend(400)
    given[-1] = 400
    value = sales() * given**0.6
    given[-1] = np.nan
    assert flagged(alone(make_series(value, spend=given))) == []


def test_the_reason_gives_the_share_the_expected_value_and_the_occasion():
    value = sales() * (spend(400) / 200) ** 0.6
    value[395] *= 0.62
    row = alone(make_series(value, spend=spend(400)), eval_periods=5)["anomalies"].loc[395]
    share, expected = re.fullmatch(
        r"(\d+)% below the ([\d,]+) expected for a Saturday at this spend", row.reason
    ).groups()
    assert expected == f"{row.expected:,.0f}"
    assert int(share) == round(100 * (1 - row.value / row.expected))


def test_a_spike_neither_hides_the_next_nor_echoes():
    value = sales()
    value[380] *= 20
    value[382] *= 1.4
    value[383] *= 0.6
    tables = alone(make_series(value), eval_periods=25)
    assert flagged(tables) == [380, 382, 383]
    assert tables["incidents"].kind.tolist()[-3:] == ["spike", "spike", "dip"]


@pytest.mark.parametrize("factor", [0.1, 0.6, 1.6, 10])
def test_a_level_shift_is_one_incident_with_two_anomalies(factor):
    value = sales()
    value[370:] *= factor
    tables = alone(make_series(value), eval_periods=35)
    incident = tables["incidents"].iloc[-1]
    assert flagged(tables) == [370, 371]
    assert (incident.kind, incident.periods) == ("level_shift", 16)
    assert incident["size"] == pytest.approx((factor - 1) * sales()[370:386].mean(), rel=0.1)


def test_a_prompt_return_undoes_the_shift():
    value = sales()
    value[370:374] *= 0.5
    tables = alone(make_series(value), eval_periods=35)
    assert flagged(tables) == [370, 371]
    assert tables["incidents"].kind.iloc[-1] == "dip"


def test_an_incident_keeps_its_start_from_night_to_night():
    for start in range(375, 391, 4):
        value = sales(410)
        value[start:] *= 1.6
        nights = [alone(make_series(value[: start + k]))["incidents"].iloc[-1] for k in (1, 2, 5, 17)]
        assert {night.started for night in nights} == {make_series(value).ts[start]}
        assert [night.kind for night in nights] == ["spike", "spike", "level_shift", "level_shift"]
        assert [night.is_evaluated for night in nights] == [True, True, True, False]


def test_a_holiday_is_expected_and_a_holiday_without_its_dip_is_not():
    ts = make_series(sales(1100)).ts
    value = sales(1100) * np.where(holiday_names("US", ts) != "", 0.4, 1.0)
    labor_day = ts.get_loc("2022-09-05")

    def is_flagged(value, code):
        done = run([make_series(value[: labor_day + 1])], calendar={"holidays": code})
        return done.judged("a").is_anomaly.item()

    assert not is_flagged(value, "US")
    assert is_flagged(value, "")
    value[labor_day] *= 5
    assert is_flagged(value, "US")


def test_an_outage_is_marked_as_common_and_a_shared_wobble_is_taken_out():
    weather = np.exp(0.1 * np.random.default_rng(99).normal(size=400))
    values = [sales(400, seed, noise=0.02) * weather for seed in range(8)]
    for value in values[:-1]:
        value[390] *= 0.4
    values[0][395] *= 1.2
    many = [make_series(value, key=str(k)) for k, value in enumerate(values)]
    done = run(many, eval_periods=14)
    assert [done.table(str(k)).is_common[390] for k in range(8)] == [True] * 7 + [False]
    assert not done.table("7").is_anomaly[390]
    assert done.table("1", "incidents").is_common.iloc[-1]
    assert done.table("0").is_anomaly[395]
    assert not done.table("0").is_common[395]
    assert not run(many, pooling=False, eval_periods=14).table("0").is_anomaly[395]


def test_direction_and_least_effects():
    value = sales()
    value[390] *= 1.5
    value[395] *= 0.1
    series = make_series(value)
    assert flagged(alone(series, eval_periods=14)) == [390, 395]
    assert flagged(alone(series, eval_periods=14, direction="high")) == [390]
    assert flagged(alone(series, eval_periods=14, direction="low")) == [395]
    assert flagged(alone(series, eval_periods=14, min_relative_effect=0.7)) == [395]
    assert flagged(alone(series, eval_periods=14, min_absolute_effect=1000)) == [395]


@pytest.mark.parametrize(
    ("freq", "dates"), [("D", "2020-10-27..2020-12-15"), ("ME", "2045-01-10..2049-02-01")]
)
def test_excluded_dates_teach_nothing(freq, dates):
    value = sales() * spend(400) ** 0.6
    wild = value.copy()
    wild[300:350] *= np.random.default_rng(1).lognormal(size=50)
    settings = {
        "eval_periods": 14,
        "exclude_dates": [dates],
        "detectors": ["sd", "ewma", "prophet", "dbscan"],
    }
    one, other = (alone(make_series(v, freq, spend=spend(400)), **settings) for v in (value, wild))
    for name, columns in (("anomalies", ["expected", "score"]), ("detector_votes", ["score"])):
        late = one[name].ts > one["anomalies"].ts[350]
        pd.testing.assert_frame_equal(one[name].loc[late, columns], other[name].loc[late, columns])


def awkward(kind, n=300):
    rng, t = np.random.default_rng(3), np.arange(n)
    return {
        "constant": np.full(n, 0.1),
        "zeros": np.zeros(n),
        "line": 2.5 * t,
        "negative": rng.normal(size=n).cumsum() - 50,
        "rare": rng.poisson(0.02, n),
        "counts": rng.poisson(1.5, n),
        "intermittent": rng.lognormal(2, 0.5, n) * (rng.random(n) < 0.2),
        "refunds": rng.normal(5, 10, n) * (rng.random(n) < 0.2),
        "closed": sales(n) * (t % 7 != 4),
        "tiny": sales(n) * 1e-12,
        "huge": sales(n) * 1e12,
        "gappy": np.where((rng.random(n) < 0.4) & (t % (n - 1) > 0), np.nan, sales(n)),
    }[kind]


ALL = ("percentile", "sd", "mad", "iqr", "ewma", "prophet", "isolation_forest", "dbscan")
KINDS = "constant zeros line negative rare counts intermittent refunds closed tiny huge gappy"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS.split())
def test_awkward_series_give_finite_scores_and_no_nightly_alarm(kind):
    tables = alone(make_series(awkward(kind)), eval_periods=100)
    assert np.isfinite(tables["anomalies"][["expected", "lower", "upper", "score"]]).all(axis=None)
    assert len(flagged(tables)) <= 2
    votes = alone(make_series(awkward(kind)), detectors=ALL)["detector_votes"]
    assert (np.isfinite(votes.score) == votes.flag.notna()).all()
    assert (votes.flag.isna() == votes.reason.notna()).all()


@pytest.mark.parametrize(
    "kind", ["constant", "zeros", "counts", "intermittent", "closed", "tiny", "negative"]
)
def test_awkward_series_still_alert(kind):
    value = awkward(kind).astype(float)
    value[-1] = 20 * np.abs(value).max() or 50
    assert flagged(alone(make_series(value))) == [299]


def test_a_zero_is_an_anomaly_after_earlier_outages_and_a_closure_does_not_alert_for_ever():
    value = sales()
    value[[100, 200, 350]] = 0
    value[370:] = 0
    assert flagged(alone(make_series(value), eval_periods=60)) == [350, *range(370, 377)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("freq", ["min", "15min", "h", "D", "B", "W-MON", "SMS", "MS", "ME", "QS", "YS"])
@pytest.mark.parametrize("n", [9, 20, 61, 168])
def test_every_frequency_and_length_gets_a_verdict(freq, n):
    value = 100 + np.random.default_rng(n).normal(size=n)
    value[-1] = 160
    series = make_series(value, freq, start="1990-03-06", spend=spend(n))
    done = run([series], calendar={"holidays": "US"}, detectors=ALL)
    assert done.judged("a").is_anomaly.tolist() == [True]
    assert np.isfinite(done.table("a")[["expected", "lower", "upper", "score"]]).all(axis=None)


def test_too_short_a_series_is_skipped_with_the_figures():
    with pytest.raises(Skipped, match=r"needs 8 values .* has 4"):
        alone(make_series(sales(5)))


def test_a_long_window_judges_everything_after_a_week_of_hours():
    rows = alone(make_series(sales(400), "h"), eval_periods=10**6)["anomalies"]
    assert rows.is_evaluated.tolist() == [False] * 168 + [True] * 232


def test_limits_agree_with_the_flags():
    value = sales(600)
    value[np.arange(200, 600, 23)] *= np.linspace(0.6, 1.5, 18)
    for freq in ("D", "h"):
        rows = alone(make_series(value, freq), eval_periods=200)["anomalies"]
        # A machine metric's value can also be flagged, within its limits, for a range that is new.
        is_novel = rows.reason.str.contains("any in recent history", na=False) & (freq == "h")
        assert (((rows.value < rows.lower) | (rows.value > rows.upper) | is_novel) == rows.is_anomaly).all()


def test_a_slow_leak_in_a_machine_metric_is_caught_by_its_level():
    rng = np.random.default_rng(0)
    value = np.zeros(1500)
    for t in range(1, 1500):
        value[t] = 0.9 * value[t - 1] + rng.normal()
    value[-40:] += np.arange(40) * 0.5
    series = make_series(100 + value, "h")
    assert flagged(alone(series, eval_periods=40))
    assert not flagged(alone(series, eval_periods=40, machine_metrics="no"))


def test_sparse_samples_get_a_verdict_and_are_not_missing():
    rng, t = np.random.default_rng(0), np.arange(4000)
    flow = np.exp(rng.normal(size=4000))
    value = flow**-0.3 * np.exp(0.4 * np.sin(2 * np.pi * t / 365.25) + 0.1 * rng.normal(size=4000))
    value[-1] *= 3
    value[(rng.random(4000) > 0.04) & (t < 3999) | ((t > 3000) & (t < 3500))] = np.nan
    rows = alone(make_series(value, flow=flow), eval_periods=1500)["anomalies"]
    assert rows.direction.iloc[-1] == "high"
    assert (rows.is_anomaly & rows.is_evaluated).sum() <= 2


def test_small_counts_that_stop_are_an_anomaly():
    value = np.random.default_rng(0).poisson(2, 400)
    value[380:] = 0
    rows = alone(make_series(value), eval_periods=20)["anomalies"]
    assert rows.direction[380:].dropna().tolist() == ["low"]
