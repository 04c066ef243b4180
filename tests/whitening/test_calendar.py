"""Whitening takes its holidays, events, closures and excluded dates from the calendar."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames, make_group, make_series
from dateutil.easter import easter
from whitening_runs import noise, weekly, whiten

from slackwater.calendar import CalendarRules, DeclaredEvent, Frequency
from slackwater.whitening import whiten_group

LONG_PERIODS = [*(f"W-{day}" for day in ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")), "MS", "ME"]


@pytest.mark.parametrize("freq", LONG_PERIODS)
@pytest.mark.parametrize("label", ["start", "end"])
def test_a_holiday_and_an_excluded_date_land_in_their_period(freq, label):
    is_monthly = freq in ("MS", "ME")
    ts = pd.date_range("2001-01-01", "2016-12-31", freq=freq)[0 if is_monthly else -420 :]

    def holding(days):
        days = pd.DatetimeIndex(days)
        if is_monthly:
            return ts.to_period("M").isin(days.to_period("M"))
        first = ts - pd.Timedelta(days=6 if label == "end" else 0)
        return np.any([(first <= day) & (day < first + pd.Timedelta(days=7)) for day in days], axis=0)

    is_peak = holding([pd.Timestamp(easter(year)) - pd.Timedelta(days=2) for year in range(2001, 2017)])
    is_spoiled = holding(["2012-08-15"])
    calendar = {"holidays": "GB", "exclude_dates": ["2012-08-15"], "learn_events": False}
    values = 100 + 40 * is_peak + noise(len(ts))

    def run(values):
        series = replace(make_series(values, freq, ts[0]), freq=Frequency(freq, label))
        return frames(whiten_group(make_group(series, calendar=calendar, whiten={"holdout": 0.25})))[
            "whitened"
        ]

    clean, spoiled = run(values), run(values + 500 * is_spoiled)
    assert clean.residual[clean.is_holdout].abs().max() < 12
    pd.testing.assert_series_equal(clean.fitted, spoiled.fitted)
    assert spoiled.residual[is_spoiled].item() == pytest.approx(500, abs=5)


@pytest.mark.parametrize("design", ["auto", "combined"])
def test_an_excluded_stretch_is_judged_but_teaches_nothing(design):
    values, inside = 50 + weekly(300) + noise(300, memory=0.5), slice(60, 182)
    other = values.copy()
    other[inside] -= 30
    calendar = {"exclude_dates": ["2020-03-01..2020-06-30"]}
    first, second = (whiten(each, calendar=calendar, design=design) for each in (values, other))
    for table in ("whitening_models", "whitening_terms", "seasons"):
        pd.testing.assert_frame_equal(first[table], second[table])
    assert second["whitened"].standardized[inside].mean() < -15


@pytest.mark.parametrize("closed", [0.0, np.nan])
@pytest.mark.parametrize("design", ["auto", "combined"])
@pytest.mark.parametrize(("freq", "seasons"), [("D", [7]), ("h", [24, 168])])
def test_a_shop_that_closes_is_whitened_in_its_open_periods(freq, seasons, design, closed):
    ts = pd.date_range("2021-03-01 09:00" if freq == "h" else "2021-03-01", periods=1346, freq=freq)
    is_open = np.asarray((ts.day_of_week < 6) & ((ts.hour >= 9) & (ts.hour < 18) | (freq == "D")))
    shape = 8 * (ts.day_of_week == 5) + 6 * np.sin(ts.hour.to_numpy() / 2)
    values, visitors = (np.where(is_open, 60 + shape + noise(len(ts), seed), closed) for seed in (0, 1))
    tables = whiten(values, freq, {"visitors": visitors}, start=ts[0], design=design)
    rows = tables["whitened"].iloc[24:]
    assert tables["seasons"].period.tolist() == seasons
    assert rows.residual.notna().tolist() == is_open[rows.index].tolist()
    assert 0.8 < rows.residual.std() < 1.05
    assert tables["whitening_covariates"].is_kept.all()


@pytest.mark.parametrize("share", [0.05, 0.85])
def test_a_declared_event_is_expected_however_common(share):
    ts = pd.date_range("2020-01-01", periods=350)
    is_on = np.random.default_rng(1).random(350) < share
    events = tuple(DeclaredEvent("sale", day, day + pd.Timedelta(days=1)) for day in ts[is_on])
    series = make_series(50 + weekly(350) + 20 * is_on + noise(350))
    group = make_group(replace(series, rules=CalendarRules(declared=events)), whiten={"holdout": 0.3})
    tables = frames(whiten_group(group))
    assert tables["whitening_models"].holdout_rmse.item() < 1.25
    assert tables["seasons"].period.tolist() == [7]


def test_holidays_without_an_effect_cost_little():
    def error(seed, holidays):
        values = 50 + weekly(1460) + noise(1460, seed, 0.5)
        return whiten(values, calendar={"holidays": holidays}, holdout=0.25)[
            "whitening_models"
        ].holdout_rmse.item()

    assert np.mean([error(seed, "US") / error(seed, "") for seed in range(4)]) < 1.02


def test_an_outlier_beside_a_holiday_is_not_expected_again():
    values = 50 + weekly(1200) + noise(1200)
    values[362] += 1e4
    rows = whiten(values, calendar={"holidays": "US"})["whitened"]
    assert rows.residual.drop(362).abs().max() < 5
