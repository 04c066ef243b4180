"""Which frequency each group gets."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import content, one_series, read, refusal, said, series_of, values_of

from slackwater.calendar._grid import grid_for

ALIASES = [
    *("min", "5min", "7min", "15min", "90min", "h", "6h", "12h", "D", "2D", "10D", "B"),
    *(f"W-{day}" for day in ("MON", "WED", "SAT", "SUN")),
    *("2W-TUE", "4W-SUN", "SMS-15", "SME-15", "MS", "ME", "BMS", "BME", "2MS", "2ME"),
    *(
        "QS-JAN",
        "QS-FEB",
        "QE-DEC",
        "QE-NOV",
        "BQE-DEC",
        "2QS-JAN",
        "YS-JAN",
        "YS-JUL",
        "YE-DEC",
        "YE-SEP",
        "5YS-JAN",
    ),
]
RNG = np.random.default_rng


def frequencies(*groups, **calendar):
    table = pd.concat([one_series(times).assign(store=f"s{n}") for n, times in enumerate(groups)])
    return [group.freq for group in read(table, groups=["store"], calendar=calendar).groups]


@pytest.mark.parametrize("alias", ALIASES)
@pytest.mark.parametrize("gaps", [[], [3, 11, 12, 25]])
def test_frequency_is_inferred(alias, gaps):
    times = pd.date_range("1901-03-05", periods=40, freq=alias)
    table = one_series(times.delete(gaps))
    series = series_of(read(table))
    assert (series.freq.alias, list(series.ts)) == (alias, list(times))
    assert np.flatnonzero(~series.observed).tolist() == gaps
    assert content(read(table, calendar={"freq": alias})) == content(read(table))


@given(st.sampled_from(ALIASES), st.integers(-3 * 10**15, 3 * 10**15))
def test_grid_agrees_with_pandas(alias, stamp):
    grid = grid_for(alias)
    periods = grid.period(np.array([stamp])) + np.arange(5)
    labels = grid.label(periods).astype("datetime64[us]")
    assert list(pd.date_range(labels[0], periods=5, freq=alias)) == list(labels)
    assert grid.opening(periods)[0] <= stamp < grid.opening(periods)[1]
    assert (grid.period(grid.label(periods)) == periods).all()


@pytest.mark.parametrize(
    "alias,seconds", [("5min", 20), ("h", 3), ("h", 400), ("D", 900), ("W-MON", 900), ("MS", 900)]
)
def test_stamps_a_little_off_the_grid(alias, seconds):
    times = pd.date_range("2024-01-01", periods=60, freq=alias)
    table = one_series(times + pd.to_timedelta(RNG(0).integers(-seconds, seconds, 60), unit="s"))
    assert content(read(table)) == content(read(one_series(times)))
    assert content(read(table, calendar={"freq": alias})) == content(read(one_series(times)))


def test_steady_phase_is_kept_within_the_day_but_not_for_days():
    half_past = pd.date_range("2024-01-01 00:30", periods=30, freq="h")
    assert list(series_of(read(one_series(half_past))).ts) == list(half_past)
    evenings = pd.date_range("2024-01-01 23:59:59", periods=30)
    assert list(series_of(read(one_series(evenings))).ts) == list(evenings.normalize())


def test_weekly_report_moved_by_a_holiday():
    mondays = pd.date_range("2024-01-01", periods=30, freq="W-MON")
    moved = mondays + pd.to_timedelta((np.arange(30) % 6 == 2) * 1, unit="D")
    assert list(series_of(read(one_series(moved))).ts) == list(mondays)


@pytest.mark.parametrize("spread", [1, 27])
def test_one_sample_on_some_day_of_each_month(spread):
    months = pd.date_range("2020-01-01", periods=40, freq="MS")
    days = months + pd.to_timedelta(14 if spread == 1 else RNG(1).integers(0, spread, 40), unit="D")
    assert list(series_of(read(one_series(days))).ts) == list(months)
    kept = read(one_series(days), decant={"preset": "egret"})
    assert list(values_of(kept)) == list(days.strftime("%F"))


def test_irregular_samples_keep_their_days():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.cumsum(RNG(2).integers(1, 40, 60)), unit="D")
    observations = read(one_series(days + pd.to_timedelta(RNG(3).integers(480, 960, 60), unit="min")))
    assert list(values_of(observations)) == list(days.strftime("%F"))
    assert "irregular" in said(observations)


def test_monthly_samples_against_a_daily_driver():
    days = pd.date_range("2020-01-01", periods=400)
    table = one_series(days, np.where(days.day == 9, 1.0, np.nan)).assign(flow=2.0)
    series = series_of(read(table, covariates=["flow"]))
    assert (series.freq.alias, len(series.ts), series.observed.sum()) == ("D", 400, 13)


def test_groups_may_differ():
    spaced = [pd.date_range("2024-01-01", periods=30, freq=alias) for alias in ("h", "D", "B", "W-MON", "MS")]
    assert frequencies(*spaced) == ["h", "D", "B", "W-MON", "MS"]


@pytest.mark.parametrize("alias", ["h", "D", "B", "W-FRI", "ME"])
@pytest.mark.parametrize("kept", [[7], [0, 2, 4], [1, 2, 3, 4], [0, 6, 8, 22, 40, 58, 60, 94]])
def test_short_and_intermittent_groups_follow_the_others(alias, kept):
    times = pd.date_range("2024-01-01", periods=100, freq=alias)
    assert frequencies(times, times[kept]) == [alias, alias]


def test_groups_that_are_all_intermittent_share_what_they_show_together():
    weeks = pd.date_range("2020-01-05", periods=100, freq="W")
    assert set(frequencies(*(weeks[np.sort(RNG(n).choice(100, 5, replace=False))] for n in range(30)))) == {
        "W-SUN"
    }


def test_opening_hours_are_hourly():
    hours = pd.date_range("2024-01-01", periods=500, freq="h")
    assert frequencies(hours[(hours.hour >= 9) & (hours.hour < 17)]) == ["h"]


def test_frequency_that_is_asked_for_relabels():
    ends = pd.date_range("2024-01-31", periods=6, freq="ME")
    assert next(iter(values_of(read(one_series(ends), calendar={"freq": "MS"})))) == "2024-01-01"
    assert frequencies(pd.date_range("2024-01-01", periods=9, freq="W-MON"), freq="W") == ["W-MON"]


def test_finer_rows_need_a_rule():
    message = refusal(one_series(pd.date_range("2024-01-01", periods=90), 1.0), calendar={"freq": "MS"})
    assert "duplicate" in message
    assert "calendar.aggregate" in message


def test_a_sensor_whose_phase_drifts_keeps_its_step_and_random_events_do_not():
    steps = RNG(0).choice([10, 9, 11, 3, 60], 2000, p=[0.55, 0.15, 0.15, 0.03, 0.12])
    events = RNG(0).exponential(15, 2000).round(2)
    for minutes, freq in ((steps, "10min"), (events, "D")):
        times = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes.cumsum(), unit="min")
        assert read(one_series(times), calendar={"aggregate": "mean"}).groups[0].freq == freq
