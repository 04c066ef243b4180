"""The columns and marks that the calendar gives every stage."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import frames
from calendar_cases import around, days, events, sales, series_on
from reading import one_series, read

from slackwater.calendar._frequency import Frequency
from slackwater.calendar._raw import DeclaredEvent
from slackwater.calendar._settings import CalendarSettings
from slackwater.calendar._stage import complete_group
from slackwater.core._codec import decode, encode

GOOD_FRIDAY_IS_IN = {
    **{"W-MON": "2024-03-25", "W-TUE": "2024-04-02", "W-WED": "2024-04-03", "W-THU": "2024-04-04"},
    **{"W-FRI": "2024-03-29", "W-SAT": "2024-03-30", "W-SUN": "2024-03-31", "D": "2024-03-29"},
    **{"MS": "2024-03-01", "ME": "2024-03-31", "BME": "2024-03-29", "SMS": "2024-03-15"},
    **{"QS": "2024-01-01", "QE": "2024-03-31", "B": "2024-03-29"},
}


@pytest.mark.parametrize(("freq", "label"), GOOD_FRIDAY_IS_IN.items())
def test_a_holiday_and_an_excluded_date_land_in_the_period_that_holds_them(freq, label):
    ts = pd.date_range("2023-07-01", "2024-12-31", freq=freq, unit="us")
    features = series_on(ts, sales(ts), holidays="DE", exclude_dates=["2024-03-29"]).features()
    assert list(ts[features.is_excluded]) == [pd.Timestamp(label)]
    [holiday] = [event for event in features.events if event.name == "Good Friday"]
    assert list(ts[series_on(ts, sales(ts)).periods().touching(holiday.spans)]) == [pd.Timestamp(label)]


def test_weeks_that_we_summed_end_on_their_label_and_the_user_can_say_otherwise_of_others():
    ts = days(1)
    [raw] = read(one_series(ts, sales(ts)), calendar={"freq": "W-MON", "aggregate": "sum"}).groups
    series = complete_group(raw, CalendarSettings()).carry
    assert list(series.ts[series.overlaps(["2023-03-29"])]) == [pd.Timestamp("2023-04-03")]
    start, _ = Frequency("W-SUN", "start").bounds(pd.DatetimeIndex(["2024-03-31"]))
    assert start[0] == pd.Timestamp("2024-03-31")


def test_days_are_those_of_the_local_clock():
    ts = pd.date_range("2024-10-20", periods=24 * 20, freq="h", unit="us")
    series = replace(series_on(ts, sales(ts)), timezone="America/New_York")
    excluded = ts[series.overlaps(["2024-11-03"])]
    assert (len(excluded), excluded[0]) == (25, pd.Timestamp("2024-11-03 04:00"))


@pytest.mark.parametrize(("country", "weekend"), [("", {5, 6}), ("DE", {5, 6}), ("EG", {4, 5})])
def test_the_weekend_follows_the_country(country, weekend):
    ts = days(0.2)
    assert set(ts.day_of_week[series_on(ts, sales(ts), holidays=country).features().is_weekend]) == weekend


def test_past_and_future_have_the_same_columns_also_after_storing():
    ts = days(2)
    series = series_on(ts, sales(ts, 1 + 0.5 * ts.is_month_end), holidays="US")
    both = ts.append(series.freq.after(ts[-1], 120))
    whole, future = series.features(both), decode(encode(series)).features(both[-120:])
    assert sum(len(block.labels) for block in whole.blocks) > 40
    for block, part in zip(whole[-120:].blocks, future.blocks, strict=True):
        assert block.labels == part.labels
        np.testing.assert_array_equal(block.columns, part.columns)


def declared(name, *starts, length=2):
    return tuple(
        DeclaredEvent(name, pd.Timestamp(s), pd.Timestamp(s) + pd.Timedelta(days=length)) for s in starts
    )


def test_a_declared_event_is_measured_and_a_new_one_is_unprecedented():
    ts, past = days(1), ["2023-02-07", "2023-06-17"]
    listed = declared("Sale", *past, "2023-10-02") + declared("Opening", "2023-10-10")
    series = series_on(ts, sales(ts, 1 + 0.5 * around(ts, past, 0, 1), noise=0.02), listed)
    found = events(series)
    assert found.loc["Sale"].tolist() == [
        "declared",
        pytest.approx(0.5, abs=0.08),
        2,
        pd.Timestamp("2023-10-02"),
    ]
    assert np.isnan(found.loc["Opening", "effect"]) and found.loc["Opening", "n_seen"] == 0
    ahead = series.freq.after(ts[-1], 28)
    np.testing.assert_array_equal(
        series.features(ahead).is_unprecedented, around(ahead, ["2023-10-10"], 0, 1)
    )
    assert series.features(known=100).is_unprecedented[ts == past[0]].all()


def test_each_level_of_a_text_covariate_has_its_own_effect():
    ts, rng = days(1), np.random.default_rng(0)
    promo = rng.choice(["", "BOGO", "'; --"], len(ts), p=[0.9, 0.05, 0.05]).astype(object)
    value = sales(ts, 1 + 1.0 * (promo == "BOGO") + 0.3 * (promo == "'; --"))
    [raw] = read(one_series(ts, value).assign(promo=promo), covariates=["promo"]).groups
    result = complete_group(raw, CalendarSettings())
    assert events(result.carry)["effect"].to_dict() == pytest.approx(
        {"promo: BOGO": 1.0, "promo: '; --": 0.3}, abs=0.06
    )
    assert frames(result)["categories"]["level"].tolist() == promo[promo != ""].tolist()


def test_a_column_of_free_text_does_not_make_every_day_unprecedented():
    ts = days(1)
    notes = np.array([f"note {i}" for i in range(len(ts))], dtype=object)
    series = replace(series_on(ts, sales(ts)), categories={"note": notes})
    assert not series.features(known=300).is_unprecedented.any()
