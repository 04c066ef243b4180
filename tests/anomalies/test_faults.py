"""Faults that no single value proves, and scores that keep their meaning."""

import re
from dataclasses import replace

import numpy as np
import pytest
from anomaly_runs import alone, run, steady
from builders import make_series


def judged(tables):
    rows = tables["incidents"]
    return rows[rows.is_evaluated]


def flagged(tables):
    rows = tables["anomalies"]
    return rows.index[rows.is_anomaly & rows.is_evaluated].tolist()


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_small_lasting_shift_is_one_incident_with_its_start_and_size(sign):
    hits = 0
    for seed in range(4):
        series = make_series(steady(420, seed) * np.exp(sign * 0.09 * (np.arange(420) >= 400)))
        found = judged(alone(series, eval_periods=20)).query("kind in ('level_shift', 'drift')")
        assert len(found) == 1
        incident = found.iloc[0]
        assert incident["size"] == pytest.approx(sign * 0.09 * 207, rel=0.5)
        hits += incident.kind == "level_shift" and abs((incident.started - series.ts[400]).days) <= 3
    assert hits >= 3


def test_a_drift_is_one_incident_however_long_it_goes_on():
    series = make_series(steady(450) * np.exp(-0.01 * np.maximum(np.arange(450) - 399, 0)))
    (incident,) = judged(alone(series, eval_periods=50)).itertuples()
    assert (incident.kind, incident.direction, incident.ended) == ("drift", "low", series.ts[-1])
    assert abs((incident.started - series.ts[400]).days) <= 7
    assert incident.size == pytest.approx(207 * (np.exp(-0.5) - 1), rel=0.2)
    assert re.match(
        r"a drift down over \d+ days, by now \d+% below the \d+ expected at the level", incident.reason
    )


def test_a_level_that_has_always_wandered_is_not_shifting():
    walks = np.random.default_rng(0).normal(0, 0.03, (3, 520)).cumsum(axis=1)
    found = [judged(alone(make_series(steady(520) * np.exp(walk)), eval_periods=130)) for walk in walks]
    assert sum(map(len, found)) <= 3


def test_a_grave_fault_during_a_small_shift_is_an_incident_of_its_own():
    value = steady(414) * np.exp(-0.1 * (np.arange(414) >= 400))
    value[412] *= 0.3
    found = judged(alone(make_series(value), eval_periods=14))
    assert found.kind.tolist() == ["level_shift", "dip"]
    assert found.ended.iloc[0] < found.started.iloc[1]


@pytest.mark.parametrize("storm", [[0.45, 0.3], [0.45, 0.3, 0.1, 0.1], [0.45, 0.3, 0.7], [0.5] * 12])
def test_a_storm_is_a_dip_and_the_return_to_normal_is_no_spike(storm):
    value = steady(420)
    value[395 : 395 + len(storm)] *= storm
    (incident,) = judged(alone(make_series(value), eval_periods=25)).itertuples()
    assert (incident.kind, incident.started) == ("dip", make_series(value).ts[395])
    assert incident.size == pytest.approx((value - steady(420)).sum(), rel=0.2)


def test_two_days_of_storm_are_not_yet_a_new_level():
    value = steady(400)
    value[-2:] *= [0.45, 0.3]
    (incident,) = judged(alone(make_series(value), eval_periods=2)).itertuples()
    assert incident.kind == "dip"
    assert re.fullmatch(
        r"2 days; at worst, on 3 February, \d+% below the \d+ expected for a Wednesday", incident.reason
    )


@pytest.mark.parametrize("freq", ["D", "h"])
def test_a_stuck_sensor_is_one_frozen_incident_and_its_thaw_is_none(freq):
    value = steady(420)
    value[400:410] = value[399]
    series = make_series(value, freq)
    (incident,) = judged(alone(series, eval_periods=20)).itertuples()
    assert (incident.kind, incident.started, incident.ended) == ("frozen", series.ts[400], series.ts[409])
    assert (
        incident.reason == f"stuck at {value[399]:.0f} for 11 values in a row; no value is usually repeated"
    )


def test_values_that_often_repeat_are_not_frozen():
    rng = np.random.default_rng(0)
    price = 10.0 + (rng.random(600) < 0.1).cumsum() % 3
    for value in (rng.normal(20, 0.7, 600).round(), price, np.minimum(steady(600), 215)):
        assert "frozen" not in set(judged(alone(make_series(value), eval_periods=200)).kind)


@pytest.mark.parametrize("length", [12, 30, 60])
def test_an_erratic_stretch_does_not_teach_the_scale(length):
    value, falls = steady(500), [450, 465, 490]
    value[440 - length : 440] *= np.random.default_rng(1).uniform(0.2, 1, length)
    value[falls] *= 0.7
    assert set(falls) <= set(flagged(alone(make_series(value), eval_periods=60)))


def test_a_series_that_turns_noisy_for_good_calms_down():
    value = steady(560) * np.exp(np.random.default_rng(1).normal(0, 0.3, 560) * (np.arange(560) >= 400))
    assert len(flagged(alone(make_series(value), eval_periods=40))) <= 1


def test_a_majority_that_fails_does_not_set_the_common_move():
    weather = np.exp(0.1 * np.random.default_rng(99).normal(size=300))
    weather[295] = 1.05
    values = [steady(300, seed, noise=0.03) * weather for seed in range(10)]
    for value in values[:7]:
        value[295] *= 0.7
    done = run([make_series(value, key=str(k)) for k, value in enumerate(values)], eval_periods=5)
    rows = [done.table(str(k)).loc[295] for k in range(10)]
    assert [row.is_anomaly for row in rows] == [row.is_common for row in rows] == [True] * 7 + [False] * 3
    assert rows[0].reason.endswith("; most groups were low too")


def test_no_transform_gives_an_absurd_score_or_range():
    delay = np.random.default_rng(0).lognormal(2, 0.8, 400)
    delay[-1] = -1.5
    rows = alone(make_series(delay), eval_periods=100)["anomalies"]
    assert rows.score.iloc[-1] < 6
    assert rows.upper[rows.is_evaluated].max() < 3 * delay.max()
    sales = steady(400)
    sales[-1] = -200
    assert 20 < alone(make_series(sales))["anomalies"].score.iloc[-1] < 80


def test_a_series_that_goes_negative_is_not_described_by_ratios():
    delay = np.random.default_rng(0).normal(1, 2, 300)
    delay[-1] = 20
    assert re.match(r"[\d.]+ above the", alone(make_series(delay))["anomalies"].reason.iloc[-1])


def test_a_rate_is_judged_by_its_trials():
    rng = np.random.default_rng(0)
    visits = np.ceil(rng.lognormal(5.5, 0.9, 600))
    visits[-2:] = 20, 4000
    rate = rng.binomial(visits.astype(int), 0.1) / visits
    rate[-2:] = 0.0, 0.07
    tables = alone(replace(make_series(rate), denominator=visits), eval_periods=2)
    assert flagged(tables) == [599]
    assert tables["anomalies"].reason[599].endswith("on 4,000 trials")


def test_the_default_budget_suits_five_minute_data_and_a_set_rate_keeps_its_meaning():
    n = 288 * 30
    series = make_series(
        50 + 10 * np.sin(np.arange(n) * np.pi / 144) + np.random.default_rng(0).normal(size=n), "5min"
    )
    assert len(judged(alone(series, eval_periods=288 * 15))) <= 1
    rows = alone(series, eval_periods=2000, alert_rate=0.02)["anomalies"]
    assert 0.01 < rows.is_anomaly[rows.is_evaluated].mean() < 0.03


def test_in_a_bursty_metric_what_has_been_seen_is_no_news_and_a_burst_is_one_incident():
    rng = np.random.default_rng(0)
    value = rng.normal(5, 0.3, 2500) + 60 * rng.random(2500) * (rng.random(2500) < 0.02)
    value[[2400, 2403, 2410]] = 150, 400, 900
    series = make_series(value, "5min")
    assert judged(alone(series, eval_periods=600)).started.tolist() == [series.ts[2400]]
    assert len(judged(alone(series, eval_periods=600, machine_metrics="no"))) > 5


def test_a_calm_hourly_series_alerts_on_the_same_fault_twice():
    value = 100 + 30 * np.sin(np.arange(1200) * np.pi / 12) + np.random.default_rng(0).normal(size=1200)
    value[[1000, 1150]] += 8
    assert {1000, 1150} <= set(flagged(alone(make_series(value, "h"), eval_periods=220)))
