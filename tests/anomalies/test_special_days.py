"""Events, holidays, closures and excluded dates, as the calendar gives them to this stage."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from anomaly_runs import alone, run, steady
from builders import frames, make_group, make_series
from dateutil.easter import easter

from slackwater.anomalies import judge_group
from slackwater.calendar._rules import CalendarRules, DeclaredEvent

PARTS = [f"expected_{part}" for part in ("level", "season", "event", "driver", "common")]


def test_a_usual_peak_passes_and_its_absence_is_named():
    ts = pd.date_range("2020-01-01", "2022-05-31")
    value = steady(len(ts)) * np.where(ts.is_month_end, 1.6, 1)
    value[-1] /= 1.6
    rows = alone(make_series(value), eval_periods=95)["anomalies"]
    assert rows.is_anomaly[ts.is_month_end].tolist()[-4:] == [False, False, False, True]
    last = rows.iloc[-1]
    assert re.fullmatch(r"\d\d% below the \d+ expected at month end", last.reason)
    assert last.expected_event == pytest.approx(0.6 * (last.expected_level + last.expected_season), rel=0.15)
    np.testing.assert_allclose(rows[PARTS].sum(axis=1), rows.expected)


def test_a_declared_event_that_never_happened_is_not_alerted_on_nor_is_its_end():
    value = steady(400)
    value[390:394] *= 2
    series = make_series(value)
    start, stop = series.ts[[390, 394]]
    declared = replace(series, rules=CalendarRules(declared=(DeclaredEvent("Fair", start, stop),)))
    for given, count in ((series, 2), (declared, 0)):
        rows = frames(judge_group(make_group(given, anomalies={"detectors": [], "eval_periods": 14})))[
            "anomalies"
        ]
        assert rows.is_anomaly[386:].sum() == count


@pytest.mark.parametrize("closed", [0.0, np.nan])
def test_a_closed_day_raises_no_alert_unless_something_is_sold(closed):
    value = steady(400)
    value[4::7] = closed
    value[389] = 150
    rows = alone(make_series(value), eval_periods=21)["anomalies"]
    assert rows.index[rows.is_anomaly & rows.is_evaluated].tolist() == [389]
    assert rows.reason[389] == "150, where nothing is expected for a Sunday: the group is usually closed"
    assert rows.expected[[382, 396]].tolist() == [0, 0]


def test_a_shop_that_reopens_on_sundays_is_not_alerted_on_for_long():
    value = steady(700)
    value[4:600:7] = 0
    rows = alone(make_series(value), eval_periods=100)["anomalies"]
    assert 1 <= rows.is_anomaly[4::7][rows.is_evaluated].sum() <= 4


def holding(ts, freq, days):
    """Which periods hold any of these days. A week labelled Monday starts on it, and any other ends on it."""
    if freq in ("MS", "ME"):
        return ts.to_period("M").isin(days.to_period("M"))
    side = -1 if freq == "W-MON" else 1
    return np.array(
        [label in {day + pd.Timedelta(days=side * k) for day in days for k in range(7)} for label in ts]
    )


@pytest.mark.parametrize(
    "freq", [*(f"W-{day}" for day in ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")), "MS", "ME"]
)
def test_a_holiday_and_an_excluded_date_land_in_the_period_that_holds_them(freq):
    is_weekly = freq.startswith("W")
    ts = pd.date_range("2016-01-01" if is_weekly else "2004-01-01", "2024-05-31", freq=freq)
    fridays = pd.DatetimeIndex([easter(year) for year in range(2004, 2025)]) - pd.Timedelta(days=2)
    is_peak = holding(ts, freq, fridays)
    value = 100 * np.exp(np.random.default_rng(0).normal(0, 0.02, len(ts))) * np.where(is_peak, 1.5, 1)
    peak = np.flatnonzero(is_peak)[-1]
    calendar = {"holidays": "GB", "learn_events": False}

    def rows(values, **more):
        series = make_series(values, freq, start=ts[0])
        return run([series], pooling=False, calendar=calendar | more, eval_periods=len(ts) - peak).table("a")

    usual = rows(value)
    assert usual.expected[peak] == pytest.approx(150, rel=0.12)
    assert not usual.is_anomaly[peak:].any()
    spoiled = value.copy()
    spoiled[peak] *= 5
    one, other = (rows(each, exclude_dates=["2024-03-29"]) for each in (value, spoiled))
    assert other.is_anomaly[peak]
    pd.testing.assert_series_equal(one.expected[peak:], other.expected[peak:])


def test_the_first_week_of_a_shop_with_a_closing_day_is_compared_with_the_same_weekdays():
    ts = pd.date_range("2024-07-01", periods=200)
    week = np.array([1, 1.05, 1.1, 1.2, 1.4, 1.7, np.nan])[ts.day_of_week]
    value = week * 1000 * np.exp(np.random.default_rng(0).normal(0, 0.03, len(ts)))
    rows = alone(make_series(value, start=ts[0]))["anomalies"]
    np.testing.assert_allclose(rows.expected[:6], 1000 * week[:6], rtol=0.12)
