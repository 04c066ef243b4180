"""Offsets, time zones and daylight saving."""

import numpy as np
import pandas as pd
import pytest
from reading import content, one_series, read, refusal, rejected, series_of, values_of, write

BERLIN = {"timezone": "Europe/Berlin"}


def around(day, freq="h", zone="Europe/Berlin"):
    """Five whole local days, with `day` in the middle."""
    first, stop = (pd.Timestamp(day) + pd.Timedelta(days=n) for n in (-2, 3))
    return pd.date_range(first, stop, freq=freq, tz=zone, inclusive="left")


def in_utc(times):
    return list(times.tz_convert("UTC").tz_localize(None))


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("freq", ["h", "15min"])
def test_every_way_to_write_local_time_gives_even_utc(tmp_path, day, freq):
    times = around(day, freq)
    typed = read(one_series(times))
    series = series_of(typed)
    assert (list(series.ts), series.timezone) == (in_utc(times), "Europe/Berlin")
    assert series.value.tolist() == list(range(1, len(times) + 1))
    naive = one_series(times.tz_localize(None))
    for table in (
        naive,
        naive[::-1],
        naive.sort_values("date", kind="stable"),
        one_series(times.tz_convert("UTC")),
    ):
        assert content(read(table, calendar=BERLIN)) == content(typed)
    offsets = series_of(read(write(tmp_path, one_series(times).to_csv(index=False))))
    assert list(offsets.ts) == in_utc(times)
    assert list(offsets.clock(offsets.ts)) == list(times.tz_localize(None))


@pytest.mark.parametrize("suffix,minutes", [("+05:30", 330), ("-0800", -480), (" UTC", 0), (" EST", -300)])
def test_fixed_offset_keeps_its_local_clock(suffix, minutes):
    local = pd.date_range("2024-01-01", periods=30, freq="h")
    series = series_of(read(one_series(local.strftime("%FT%T") + suffix)))
    assert list(series.ts) == list(local - pd.Timedelta(minutes=minutes))
    assert list(series.clock(series.ts)) == list(local)


@pytest.mark.parametrize("day,hours", [("2024-03-31", 23), ("2024-10-27", 25)])
def test_local_days_have_23_and_25_hours(day, hours):
    times = around(day)
    for written in (times, times.tz_convert("UTC"), times.tz_localize(None)):
        observations = read(one_series(written, 1.0), calendar={"freq": "D", "aggregate": "sum", **BERLIN})
        assert list(values_of(observations).values()) == [24, 24, hours, 24, 24]
        assert observations.groups[0].timezone == ""


@pytest.mark.parametrize("calendar", [{}, {"timezone": "America/New_York"}])
def test_midnights_with_offsets_are_dates(calendar):
    days = around("2024-03-31", "D")
    series = series_of(read(one_series(days.map(pd.Timestamp.isoformat)), calendar=calendar))
    assert list(series.ts) == list(days.tz_localize(None))


def test_local_midnights_written_in_utc():
    days = around("2024-03-31", "D")
    series = series_of(read(one_series(days.tz_convert("UTC")), calendar=BERLIN))
    assert list(series.ts) == list(days.tz_localize(None))


def test_repeated_hour_without_a_zone_points_to_the_setting():
    assert "calendar.timezone" in refusal(one_series(around("2024-10-27").tz_localize(None)))


def test_time_that_the_clocks_skipped_is_rejected():
    observations = read(one_series(pd.date_range("2024-03-30", periods=72, freq="h")), calendar=BERLIN)
    assert rejected(observations) == {27: "the clocks of Europe/Berlin skipped its time"}
    assert series_of(observations).observed.all()


def test_readings_at_fixed_local_hours_stay_evenly_spaced():
    local = pd.date_range("2024-10-20", periods=80, freq="6h")
    series = series_of(read(one_series(local), calendar=BERLIN))
    assert (series.freq.alias, series.value.tolist()) == ("6h", np.arange(1, 81).tolist())
