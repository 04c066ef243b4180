"""Events that recur by the calendar are found, named and measured, and nothing else is."""

import numpy as np
import pandas as pd
import pytest
from calendar_cases import around, days, easters, events, sales, series_on
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from slackwater.calendar._event_pool import contribution, pool_events
from slackwater.calendar._rules import CalendarRules

LUNAR_NEW_YEARS = ["2019-02-05", "2020-01-25", "2021-02-12", "2022-02-01", "2023-01-22"]
RAMADANS = ["2019-05-05", "2020-04-24", "2021-04-13", "2022-04-02", "2023-03-22"]


def paid_before_the_weekend(ts):
    return ts.isin([pd.offsets.BDay().rollback(day) for day in ts[ts.day == 25]])


def last_working_day(ts):
    return ts.isin(pd.date_range(ts[0], ts[-1], freq="BME"))


def second(ts, weekday):
    return (ts.day_of_week == weekday) & ((ts.day - 1) // 7 == 1)


def spring_festival(ts):
    return around(ts, LUNAR_NEW_YEARS, -1, 5)


@pytest.mark.parametrize(
    ("name", "years", "holds", "effect", "next_ts"),
    [
        ("month end", 1, lambda t: t.is_month_end, 0.6, "2023-09-30"),
        ("the 15th of the month", 3, lambda t: t.day == 15, 0.08, "2023-10-15"),
        ("the 1st to 4th of the month", 2, lambda t: t.day <= 4, 0.2, "2023-10-01"),
        ("the 25th of the month, or the working day before", 2, paid_before_the_weekend, 0.3, "2023-09-25"),
        ("the last working day of the month", 2, last_working_day, 0.3, "2023-09-29"),
        ("the second Tuesday of the month", 2, lambda t: second(t, 1), -0.3, "2023-10-10"),
        ("14 February", 2, lambda t: (t.month == 2) & (t.day == 14), 1.5, "2024-02-14"),
        ("17 August", 3, lambda t: (t.month == 8) & (t.day == 17), 0.5, "2024-08-17"),
        ("the second Sunday of May", 4, lambda t: (t.month == 5) & second(t, 6), 0.5, "2024-05-12"),
        ("the day before Easter", 4, lambda t: around(t, easters(t), -1, -1), 0.7, "2024-03-30"),
        ("the 7 days around the lunar new year", 4, spring_festival, -0.8, "2024-02-09"),
        ("Ramadan", 4, lambda t: around(t, RAMADANS, 0, 29), -0.25, "2024-03-11"),
    ],
)
def test_each_kind_of_event_is_found_alone(name, years, holds, effect, next_ts):
    ts = days(years)
    found = events(series_on(ts, sales(ts, 1 + effect * np.asarray(holds(ts)))))
    assert list(found.index) == [name]
    assert found.loc[name, "effect"] == pytest.approx(effect, rel=0.25)
    assert (found.loc[name, "source"], found.loc[name, "next_ts"]) == ("learned", pd.Timestamp(next_ts))


def test_a_holiday_lasts_as_long_as_the_data_show():
    ts = days(4)
    series = series_on(ts, sales(ts, 1 - 0.8 * spring_festival(ts)), holidays="CN")
    ahead = pd.date_range("2024-02-07", "2024-02-17")
    expected = np.where((ahead >= "2024-02-09") & (ahead <= "2024-02-15"), 0.2, 1.0)
    assert series.features(ahead).factor == pytest.approx(expected, abs=0.09)
    assert set(events(series)["source"]) == {"holiday"}


def test_one_spike_is_no_event():
    ts = days(3)
    assert events(series_on(ts, sales(ts, 1 + 9 * (ts == "2023-02-14")))).empty


def test_few_series_without_events_get_one():
    ts, rng = days(3), np.random.default_rng(0)
    season = 1 + 0.3 * np.sin(2 * np.pi * np.arange(len(ts)) / 365.25)
    kinds = (
        lambda: sales(ts, season, rng.integers(2**32)),
        lambda: 200 * np.exp(lfilter([1], [1, -0.8], 0.05 * rng.standard_t(3, len(ts)))),
        lambda: rng.poisson(season),
        lambda: rng.normal(0, 1, len(ts)).cumsum(),
    )
    assert sum(bool(series_on(ts, kind()).features().events) for kind in kinds * 50) <= 4


def test_events_add_to_a_series_with_negative_values():
    ts = days(2)
    value = np.random.default_rng(0).normal(0, 1, len(ts)) + 8 * ts.is_month_end
    features = series_on(ts, value).features()
    assert (features.factor == 1).all()
    assert features.offset == pytest.approx(8.0 * ts.is_month_end, abs=0.7)


def test_hours_have_the_events_of_their_days():
    ts = pd.date_range("2023-01-01", "2023-09-20", freq="h", unit="us")
    value = sales(ts, (1.2 + np.sin(ts.hour / 24 * 2 * np.pi)) * (1 + 0.5 * ts.is_month_end), noise=0.1)
    row = events(series_on(ts, value)).loc["month end"]
    assert (row["effect"], row["n_seen"]) == (pytest.approx(0.5, abs=0.05), 8)


@pytest.mark.parametrize("freq", ["W-SUN", "W-WED", "MS", "ME"])
def test_a_moving_event_counts_in_the_period_that_holds_it(freq):
    ts = days(14)
    totals = pd.Series(sales(ts, 1 + 3 * around(ts, easters(ts), -2, -2)), ts).resample(freq).sum()[1:-1]
    series = series_on(totals.index, totals.to_numpy(), ignore_events=["trading days"])
    ahead = series.freq.after(series.ts[-1], round(series.freq.per_year * 0.8))
    start, stop = series.freq.bounds(ahead)
    peak = series.features(ahead).factor.argmax()
    assert start[peak] <= pd.Timestamp("2024-03-29") < stop[peak]


def test_months_have_trading_days():
    ts = days(8)
    totals = pd.Series(sales(ts, ts.day_of_week < 5), ts).resample("MS").sum()[1:-1]
    found = events(series_on(totals.index, totals.to_numpy()))
    assert found.loc["trading days", "effect"] == pytest.approx(1 / 21.7, rel=0.15)


def test_an_event_can_be_switched_off_and_none_takes_its_place():
    ts = days(2)
    value = sales(ts, 1 + 0.6 * ts.is_month_end + 0.3 * (ts.day == 15))
    assert list(events(series_on(ts, value, ignore_events=["Month End"])).index) == ["the 15th of the month"]
    assert events(series_on(ts, value, learn_events=False)).empty


def test_excluded_dates_teach_no_event():
    ts = days(3)
    value = sales(ts, 1 + 1.0 * ((ts.month == 8) & (ts.day == 17)))
    assert events(series_on(ts, value, exclude_dates=["2021-08-01..2022-08-31"])).empty


def test_a_driver_that_explains_an_event_leaves_it_no_size():
    ts = days(2)
    series = series_on(ts, sales(ts, 1 + 0.6 * ts.is_month_end))
    assert series.features(adjusted=sales(ts)).factor == pytest.approx(1.0, abs=0.03)


def pooled(groups):
    found = pool_events(map(contribution, groups), CalendarRules())
    return [series.with_pooled_events(found) for series in groups]


def test_groups_lend_each_other_evidence_but_no_event_that_a_group_lacks():
    ts = days(3)
    lift = 1 + 0.5 * ((ts.month == 3) & (ts.day == 20))
    noisy = [series_on(ts, sales(ts, lift, seed, 0.3)) for seed in range(20)]
    without = series_on(ts, sales(ts, 1, 50))
    young = series_on(ts[-100:], sales(ts[-100:], 1, 51))
    assert sum("20 March" in events(series).index for series in noisy) <= 2
    *noisy, without, young = pooled([*noisy, without, young])
    assert sum("20 March" in events(series).index for series in noisy) >= 15
    assert events(without).empty
    coming = young.features(pd.DatetimeIndex(["2024-03-20"]))
    assert coming.is_unprecedented[0] and coming.factor[0] == pytest.approx(1.5, abs=0.2)


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), known=st.integers(20, 700), country=st.sampled_from(["", "US"]))
def test_features_depend_on_no_later_value_of_any_group(seed, known, country):
    ts = days(2.2)
    usual = (1 + 0.3 * ts.is_month_end) * (ts.day_of_week != 6) * ~((ts.month == 12) & (ts.day == 25))
    other = (1 + 2.0 * (ts.day == 9)) * (ts.day_of_week != 2)
    results = []
    for later in (usual, other):
        factor = np.where(np.arange(len(ts)) < known, usual, later)
        groups = [series_on(ts, sales(ts, factor, seed + k, 0.15), holidays=country) for k in range(3)]
        results.append(pooled(groups)[0].features(ts, known))
    results.append(pooled([series.as_of(known - 1) for series in groups])[0].features(ts))
    for result in results[1:]:
        assert [block.labels for block in result.blocks] == [block.labels for block in results[0].blocks]
        for name in ("name", "is_closed", "is_unprecedented", "factor"):
            np.testing.assert_array_equal(getattr(result, name), getattr(results[0], name))
