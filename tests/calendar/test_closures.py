"""Weekdays, hours and dates on which a group is closed."""

import numpy as np
import pandas as pd
import pytest
from builders import frames
from calendar_cases import around, days, easters, events, sales, series_on
from reading import one_series, read

from slackwater.calendar._holidays import holiday_names
from slackwater.calendar._settings import CalendarSettings
from slackwater.calendar._stage import complete_group
from slackwater.core._errors import InputError
from slackwater.settings._loading import load_settings
from slackwater.stages._statuses import GroupFacts


def closed_ahead(series, n):
    ahead = series.freq.after(series.ts[series.last], n)
    return ahead, series.features(ahead).is_closed


@pytest.mark.parametrize("idle", [0.0, np.nan])
@pytest.mark.parametrize("weeks", [4, 100])
def test_a_weekday_without_sales_is_closed_and_no_gap(idle, weeks):
    ts = days(weeks / 52)
    series = series_on(ts, np.where(ts.day_of_week == 6, idle, sales(ts)))
    ahead, closed = closed_ahead(series, 21)
    np.testing.assert_array_equal(closed, ahead.day_of_week == 6)
    assert (series.filled_share, series.closures().value) == (0, 0)
    np.testing.assert_array_equal(series.learnable, ts.day_of_week != 6)


def test_the_calendar_table_and_the_reason_say_so():
    ts = days(0.5)
    kept = (ts.day_of_week != 6) & (ts != "2023-06-07")
    [raw] = read(one_series(ts[kept], sales(ts)[kept])).groups
    result = complete_group(raw, CalendarSettings())
    table = frames(result)["calendar"].set_index("ts")
    np.testing.assert_array_equal(table["is_closed"], table.index.day_of_week == 6)
    assert (table.loc[table["is_closed"], "value"] == 0).all()
    assert list(table.index[table["is_filled"]]) == [pd.Timestamp("2023-06-07")]
    assert result.reason.startswith("closed on Sundays")
    assert GroupFacts.of(raw, CalendarSettings()).filled_share == pytest.approx(1 / (kept.sum() + 1))
    assert not frames(complete_group(raw, CalendarSettings(closed="never")))["calendar"]["is_closed"].any()


def test_a_price_has_no_value_while_closed():
    ts = days(1)
    price = 50 + np.random.default_rng(0).normal(0, 0.3, len(ts)).cumsum()
    value = np.where(ts.day_of_week == 6, np.nan, price)
    assert np.isnan(series_on(ts, value).closures().value)
    assert series_on(ts, value, fill="zero").closures().value == 0


def test_opening_hours_follow_the_weekday():
    ts = pd.date_range("2024-01-01 07:00", periods=24 * 60, freq="h", unit="us")

    def is_open(t):
        return (t.hour >= 7) & (t.hour < np.array([18, 18, 18, 21, 18, 13, 0])[t.day_of_week])

    series = series_on(ts, np.where(is_open(ts), sales(ts), np.nan))
    ahead, closed = closed_ahead(series, 168)
    np.testing.assert_array_equal(closed, ~is_open(ahead))
    assert series.filled_share == 0
    assert series.closures().description.startswith("closed daily 21:00-07:00, on Mondays 18:00-21:00")


def test_closing_days_may_change_and_a_special_opening_changes_nothing():
    ts = days(2)
    is_late = ts >= "2023-05-01"
    is_closed = np.where(is_late, ts.day_of_week == 0, ts.day_of_week == 6) & (ts != "2023-01-08")
    series = series_on(ts, sales(ts, ~is_closed))
    np.testing.assert_array_equal(series.is_closed, is_closed)
    ahead, closed = closed_ahead(series, 14)
    np.testing.assert_array_equal(closed, ahead.day_of_week == 0)
    known = ts.get_loc("2023-01-10")
    assert series.features(pd.DatetimeIndex(["2023-01-15"]), known).is_closed.all()


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("25 December", lambda t: (t.month == 12) & (t.day == 25)),
        ("Easter", lambda t: around(t, easters(t))),
        ("1 August to 21 August", lambda t: (t.month == 8) & (t.day <= 21)),
        ("24 December to 2 January", lambda t: around(t, [f"{y}-12-24" for y in range(2019, 2025)], 0, 9)),
        ("the first Monday of the month", lambda t: (t.day_of_week == 0) & (t.day <= 7)),
    ],
)
def test_a_date_without_sales_is_closed(name, holds):
    ts = days(3)
    series = series_on(ts, sales(ts, ~np.asarray(holds(ts))))
    ahead, closed = closed_ahead(series, 366)
    np.testing.assert_array_equal(closed, holds(ahead))
    assert events(series)["effect"].to_dict() == {name: -1.0}


def test_a_group_that_closed_on_every_holiday_so_far_closes_on_the_next():
    ts = days(0.7)
    series = series_on(ts, np.where(holiday_names("US", ts) != "", np.nan, sales(ts)), holidays="US")
    ahead, closed = closed_ahead(series, 100)
    np.testing.assert_array_equal(closed, holiday_names("US", ahead) != "")


@pytest.mark.parametrize("seed", range(4))
def test_what_only_looks_like_a_closure_is_none(seed):
    rng, ts = np.random.default_rng(seed), days(3)
    hours = pd.date_range("2024-01-01", periods=24 * 120, freq="h", unit="us")
    cases = {
        "rare sales": (ts, rng.poisson(0.2, len(ts))),
        "random gaps": (ts, np.where(rng.random(len(ts)) < 0.1, np.nan, sales(ts))),
        "a lockdown": (ts, sales(ts, (ts < "2021-03-01") | (ts > "2021-07-01"))),
        "a launch": (ts, sales(ts, ts > "2023-06-01")),
        "an end of sales": (ts, sales(ts, ts < "2021-06-01")),
        "quiet nights": (hours, rng.poisson(np.where(hours.hour < 6, 0.15, 40))),
    }
    assert [name for name, (t, value) in cases.items() if series_on(t, value).is_closed.any()] == []


def test_weekly_samples_beside_a_daily_driver_are_no_closure():
    ts = days(2)
    rows = one_series(ts, np.where(ts.day_of_week == 1, sales(ts), np.nan)).assign(flow=sales(ts, seed=1))
    [raw] = read(rows, covariates=["flow"], calendar={"freq": "D"}).groups
    assert not complete_group(raw, CalendarSettings()).carry.is_closed.any()


def test_listed_closures_are_taken_as_given():
    ts = pd.date_range("2024-12-20", periods=24 * 14, freq="h", unit="us")
    series = series_on(ts, sales(ts), closed=["Sun", "Mon-Sat 18:00-07:00", "12-25", "2024-12-31"])
    is_off = (ts.day_of_week == 6) | (ts.day == 25) | (ts.day == 31)
    np.testing.assert_array_equal(series.is_closed, is_off | (ts.hour >= 18) | (ts.hour < 7))
    daily = days(0.1)
    closed = series_on(daily, sales(daily), closed=["Sat-Sun", "Mon-Fri 18:00-07:00"]).is_closed
    np.testing.assert_array_equal(closed, daily.day_of_week >= 5)


@pytest.mark.parametrize("entry", ["Sonntag", "25-12", "Mon 25:00-26:00", "sometimes", ""])
def test_a_closure_that_cannot_be_read_is_refused_with_examples(entry):
    with pytest.raises(InputError, match=r'is no closure.*"Mon-Sat 18:00-07:00"'):
        load_settings({"calendar": {"closed": [entry]}})
