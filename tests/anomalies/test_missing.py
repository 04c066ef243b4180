from dataclasses import replace

import numpy as np
import pytest
from anomaly_runs import alone, run, sales
from builders import frames, make_group, make_series

from slackwater.anomalies._stage import judge_group


def stores(n=200, count=4):
    return [make_series(sales(n, seed), key=f"store {seed}") for seed in range(count)]


def missing(rows):
    return rows.index[rows.direction == "missing"].tolist()


@pytest.mark.parametrize("pooling", [False, True])
def test_a_group_that_stops_is_one_incident_up_to_the_latest_period(pooling):
    done = run([*stores(), make_series(sales(180, 9))], pooling=pooling)
    rows, incident = done.table("a"), done.table("a", "incidents").iloc[-1]
    assert missing(rows) == list(range(180, 200))
    assert rows.is_evaluated[179:].all()
    assert (incident.kind, incident.periods, incident.started) == ("missing", 20, rows.ts[180])
    assert incident["size"] == pytest.approx(-sales(200, 9)[180:].sum(), rel=0.15)
    assert done.table("a", "anomaly_summary").n_missing.item() == 20


def test_a_long_silence_is_missing_where_the_others_show_that_it_reported_with_them():
    assert len(missing(run([*stores(), make_series(sales(60, 9))]).table("a"))) == 140


@pytest.mark.parametrize("pooling", [False, True])
def test_a_group_from_another_time_or_frequency_is_not_missing(pooling):
    old = make_series(sales(200), start="2018-01-01", key="old")
    monthly = make_series(sales(42), "MS", start="2017-01-01", key="monthly")
    done = run([*stores(), old, monthly], pooling=pooling)
    assert (len(done.table("old")), len(done.table("monthly"))) == (200, 42)


def test_a_monthly_group_among_daily_ones_is_missing_once_it_is_late():
    monthly = make_series(sales(39), "MS", start="2017-01-01")
    assert missing(run([*stores(), monthly]).table("a")) == [39, 40]


def test_a_gap_is_missing_if_the_others_report_and_is_never_judged_as_a_value():
    values = [sales(200, seed) for seed in range(4)]
    values[0][[100, 195]] = np.nan
    for value in values:
        value[190] = np.nan
    rows = run([make_series(value, key=str(k)) for k, value in enumerate(values)], eval_periods=14).table("0")
    assert missing(rows) == [195]
    assert rows.is_filled[[100, 190, 195]].all()
    assert rows.score[[100, 190]].tolist() == [0, 0]


def test_most_groups_stopping_together_is_common():
    many = [make_series(sales(198, seed), key=str(seed)) for seed in range(4)]
    assert run([*many, make_series(sales(200, 9))]).table("0", "incidents").is_common.iloc[-1]


def test_a_usual_day_off_is_not_missing_and_does_not_split_an_incident():
    value = sales(180)
    value[4::7] = np.nan
    done = run([*stores(), make_series(value)], eval_periods=14)
    assert missing(done.table("a")) == [t for t in range(180, 200) if t % 7 != 4]
    assert (done.table("a", "incidents").kind == "missing").sum() == 1


@pytest.mark.parametrize("share", [0.1, 0.5, 0.93])
def test_days_without_a_sale_are_ordinary_where_gaps_mean_zero(share):
    rng = np.random.default_rng(0)
    value = np.where(rng.random(400) < share, 1.0 + rng.poisson(3, 400), np.nan)
    done = run([*stores(400), make_series(value)], calendar={"fill": "zero"}, eval_periods=100)
    assert done.judged("a").is_anomaly.sum() <= 1


def test_an_intermittent_group_that_falls_silent_is_missing_in_the_end():
    value = np.where(np.random.default_rng(0).random(340) < 0.5, 4.0, np.nan)
    done = run([*stores(400), make_series(value)], calendar={"fill": "zero"})
    assert done.table("a").direction.iloc[-1] == "missing"


def test_every_period_since_the_last_night_is_judged():
    series = make_series(sales())
    group = replace(make_group(series, anomalies={"detectors": []}), judged_through=series.ts[390])
    rows = frames(judge_group(group))["anomalies"]
    assert rows.index[rows.is_evaluated].tolist() == list(range(391, 400))


def test_the_known_future_is_not_missing():
    value = np.append(sales(), [np.nan] * 10)
    assert len(alone(make_series(value, spend=np.arange(410.0) % 5 + 1))["anomalies"]) == 400
