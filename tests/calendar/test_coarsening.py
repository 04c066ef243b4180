"""Rows summed or averaged into longer periods."""

import numpy as np
import pandas as pd
import pytest
from reading import content, one_series, read, refusal, said, series_of, values_of


def summed(table, freq, how="sum", **source):
    return read(table, calendar={"freq": freq, "aggregate": how}, **source)


def receipts(until, per_day=60, seed=0):
    """Sales at random moments between nine and five, from the first of January."""
    rng = np.random.default_rng(seed)
    n = 60 * per_day
    seconds = rng.integers(0, 60, n) * 86_400 + rng.integers(9 * 3600, 17 * 3600, n)
    table = one_series(pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s"), rng.gamma(2, 9, n))
    return table[table.date < until]


@pytest.mark.parametrize("freq", ["W", "W-WED", "MS", "ME", "QS", "QE", "B"])
@pytest.mark.parametrize("how", ["sum", "mean", "last"])
def test_whole_periods_agree_with_pandas(freq, how):
    table = one_series(pd.date_range("2022-01-12", "2023-08-15"))
    series = series_of(summed(table, freq, how))
    expected = table.resample(freq, on="date").sales.agg(how)
    np.testing.assert_allclose(series.value, expected[series.ts])
    assert len(series.ts) >= len(expected) - 2


def test_partial_months_at_both_ends_are_left_out_and_that_is_said():
    observations = summed(one_series(pd.date_range("2024-01-20", "2024-06-29"), 1.0), "MS")
    assert values_of(observations) == {"2024-02-01": 29, "2024-03-01": 31, "2024-04-01": 30, "2024-05-01": 31}
    assert "Unfinished last periods left out: 1 (2024-06-01" in said(observations)
    assert observations.groups[0].last == pd.Timestamp("2024-05-01")


@pytest.mark.parametrize("open_days", [5, 6, 7])
@pytest.mark.parametrize("short_by", [0, 1])
def test_week_is_over_on_its_last_trading_day(open_days, short_by):
    days = pd.date_range("2024-01-01", periods=56)
    days = days[days.day_of_week < open_days]
    totals = values_of(summed(one_series(days[: len(days) - short_by], 1.0), "W"))
    assert list(totals.values()) == [open_days] * (8 - short_by)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "until,last", [("2024-02-10 14:00", "2024-02-09"), ("2024-02-10 20:00", "2024-02-10")]
)
def test_day_of_transactions_is_over_at_closing_time(until, last, seed):
    table = receipts(until, seed=seed)
    totals = values_of(summed(table, "D"))
    assert max(totals) == last
    assert totals["2024-01-05"] == pytest.approx(
        table.sales[table.date.dt.strftime("%F") == "2024-01-05"].sum()
    )


def test_quiet_group_loses_the_unfinished_period_too():
    table = pd.concat(
        [receipts("2024-02-14").assign(store="busy"), receipts("2024-02-14", 1).assign(store="quiet")]
    )
    assert {group.last for group in summed(table, "W", groups=["store"]).groups} == {
        pd.Timestamp("2024-02-11")
    }


def test_group_that_stops_within_a_period_does_not_collapse():
    days = pd.date_range("2024-01-01", "2024-08-31")
    table = pd.concat(
        [one_series(days, 1.0).assign(store="a"), one_series(days[:160], 1.0).assign(store="b")]
    )
    assert [str(g.last.date()) for g in summed(table, "MS", groups=["store"]).groups] == [
        "2024-08-01",
        "2024-05-01",
    ]


def test_sums_do_not_depend_on_the_order_of_rows():
    table = receipts("2024-02-01")
    table = table.assign(date=table.date.dt.normalize())
    assert content(summed(table.sample(frac=1, random_state=1), "D")) == content(summed(table, "D"))


def test_reading_just_before_midnight_counts_for_the_hour_that_it_meant():
    hours = pd.date_range("2024-01-01", periods=120, freq="h")
    early = hours + pd.to_timedelta(np.random.default_rng(0).integers(-30, 30, 120), unit="s")
    assert list(values_of(summed(one_series(early, 1.0), "D")).values()) == [24] * 5


def test_transactions_without_a_rule_are_refused_with_both_settings():
    message = refusal(receipts("2024-02-01"))
    assert all(part in message for part in ("duplicate", "calendar.aggregate", "calendar.freq"))
    assert read(receipts("2024-02-01"), calendar={"aggregate": "sum"}).groups[0].freq == "D"
