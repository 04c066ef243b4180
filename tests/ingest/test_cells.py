"""Dates and numbers, as they are written."""

import math

import numpy as np
import pandas as pd
import pytest
from reading import content, one_series, read, refusal, rejected, said, series_of, values_of, write

from slackwater.ingest._numbers import read_number

DAYS = pd.date_range("2023-12-20", periods=30)
MONTHS = pd.date_range("2021-01-01", periods=30, freq="MS")
QUARTERS = pd.date_range("2019-01-01", periods=12, freq="QS")
HOURS = pd.date_range("2024-01-12", periods=60, freq="h")
YEARS = pd.date_range("1995-01-01", periods=12, freq="YS")
DAY_FORMATS = (
    "%Y-%m-%d|%Y/%m/%d|%Y.%m.%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%Y|%d.%m.%y|%m/%d/%y|%y-%m-%d|%Y%m%d|%d%m%Y|%m%d%Y|%y%m%d|"
    "%d-%b-%y|%d %B %Y|%b %d, %Y|%A, %B %dth, %Y|%d%b%Y|%Y-%b-%d|%Y年%m月%d日|%Y-%m-%dT00:00:00.000Z|"
    "%m/%d/%Y 12:00:00 AM|%Y%m%d.0|%G-W%V-%u"
)
MONTH_FORMATS = "%Y-%m|%Y%m|%m/%Y|%b %Y|%b-%y|%B %Y|%YM%m|%Y.%m|%m.%Y|%d/%m/%Y|%m/%d/%Y|%d/%m/%y|%m/%d/%y"
HOUR_FORMATS = (
    "%Y-%m-%dT%H:%M|%d/%m/%Y %H:%M|%m/%d/%y %I:%M %p|%m/%d/%Y %I %p|%Y%m%d%H|%Y%m%d%H%M%S|%Y%m%dT%H%M%S|"
    "%Y-%m-%d %H|%d%b%Y:%H:%M:%S|%c|%d.%m.%Y, %H.%M|%Y-%m-%d %H:%M:%S.%f000"
)


def serial(times):
    return (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


@pytest.mark.parametrize(
    "times,cells",
    [
        *((DAYS, DAYS.strftime(pattern)) for pattern in DAY_FORMATS.split("|")),
        *((MONTHS, MONTHS.strftime(pattern)) for pattern in MONTH_FORMATS.split("|")),
        *((HOURS, HOURS.strftime(pattern)) for pattern in HOUR_FORMATS.split("|")),
        *(
            (QUARTERS, QUARTERS.to_period("Q").strftime(pattern))
            for pattern in ("%YQ%q", "%Y-Q%q", "Q%q %Y", "%qQ%y")
        ),
        (DAYS[12:], DAYS[12:].strftime("%y-%m-%d")),
        (DAYS[12:], DAYS[12:].strftime("%d-%m-%y")),
        (YEARS, YEARS.year),
        (YEARS, YEARS.strftime("%d/%m/%Y")),
        (DAYS, serial(DAYS)),
        (HOURS, np.round(serial(HOURS), 6)),
        (DAYS, DAYS.as_unit("s").asi8),
        (DAYS, DAYS.as_unit("ms").asi8),
        (DAYS, DAYS.as_unit("ns").asi8),
        (DAYS, DAYS.date),
        (MONTHS, MONTHS.to_period("M")),
        (DAYS, [*DAYS[:10], *DAYS[10:20].strftime("%d %b %Y"), *serial(DAYS[20:])]),
        (MONTHS[:4], ["Jan. 2021", "février 2021", "März 2021", "abril de 2021"]),
    ],
    ids=lambda cells: str(cells[-1]),
)
def test_spelling_of_time(tmp_path, times, cells):
    clean = content(read(one_series(times)))
    assert content(read(one_series(cells))) == clean
    assert content(read(write(tmp_path, one_series(cells).to_csv(index=False)))) == clean


def test_epoch_seconds_are_utc():
    series = series_of(read(one_series(HOURS.as_unit("s").asi8)))
    assert (series.timezone, list(series.ts)) == ("UTC", list(HOURS))


def test_order_that_nothing_decides_is_asked_for(tmp_path):
    path = write(tmp_path, one_series(MONTHS[:12].strftime("%d/%m/%Y")).to_csv(index=False))
    message = refusal(path)
    assert all(part in message for part in ("source.date_format", "'01/02/2021'", "line 3"))
    assert read(path, date_format="%d/%m/%Y").groups[0].freq == "MS"
    assert read(path, date_format="%m/%d/%Y").groups[0].freq == "D"


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_week_of_hours_is_no_day_in_each_of_seven_months(pattern):
    hours = pd.date_range("2024-03-01", periods=168, freq="h")
    assert list(series_of(read(one_series(hours.strftime(pattern)))).ts) == list(hours)


def test_order_is_decided_across_files(tmp_path):
    for day in DAYS:
        write(tmp_path, f"date,sales\n{day:%d/%m/%Y},1\n", f"{day:%Y%m%d}.csv")
    assert list(series_of(read(tmp_path)).ts) == list(DAYS)


def test_one_date_in_the_other_order_is_rejected_and_decides_nothing():
    cells = list(MONTHS.strftime("%d/%m/%Y"))
    cells[7] = "01/13/2021"
    observations = read(one_series(cells))
    assert (observations.groups[0].freq, list(rejected(observations))) == ("MS", [8])


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    days = pd.date_range("2023-01-01", "2023-12-31")
    cells = [f"{day:%d/%m/%Y}" if day.day > 12 else f"{day:%Y-%d-%m}" for day in days]
    assert "swapped day and month" in refusal(one_series(cells))


def test_two_digit_years_run_through_any_pivot():
    months = pd.date_range("1946-01-01", "2020-01-01", freq="MS")
    assert list(series_of(read(one_series(months.strftime("%b-%y")))).ts) == list(months)


def test_format_of_the_users_own(tmp_path):
    path = write(tmp_path, one_series(DAYS.strftime("day %j of %Y")).to_csv(index=False))
    assert "source.date_format" in refusal(path)
    assert list(series_of(read(path, date_format="day %j of %Y")).ts) == list(DAYS)


@pytest.mark.parametrize(
    "cell,value",
    {
        "1,234.5": 1234.5,
        "1.234,5": 1234.5,
        "1\u202f234,5": 1234.5,
        "1'234.5": 1234.5,
        "12,34,567": 1234567,
        "$1,234": 1234,
        "-$5": -5,
        "$-5": -5,
        "($1,234.50)": -1234.5,
        "$ (5)": -5,
        "5 €": 5,
        "EUR 5": 5,
        "R$ 5,25": 5.25,
        " $ -  ": 0,
        "5-": -5,
        "−5": -5,
        "+5": 5,
        "7.1 %": 0.071,
        "(2%)": -0.02,
        "1.5E+03": 1500,
        ".5": 0.5,
        "５": 5,
        "TRUE": 1,
    }.items(),
)
def test_spelling_of_number(cell, value):
    assert read_number(cell, ".") == (value, value)


@pytest.mark.parametrize(
    "cell", ["1.2.3", "1,23,4", "about 5", "5 kg", "--5", "(5", "1-2", "1 2", "1e999", "inf"]
)
def test_not_a_number(cell):
    assert read_number(cell, ".") is None


def test_missing_cells_are_gaps_and_not_faults():
    cells = ["1", "NA", "n/a", "#N/A", "null", "-", " ", "NaN", "-9999.0", "broken", None, "2", "3", "4"]
    observations = read(one_series(DAYS[:14], cells), missing=[-9999, "broken"])
    assert (list(values_of(observations).values()), observations.n_rejected) == ([1, 2, 3, 4], 0)


def test_censored_cells():
    series = series_of(read(one_series(DAYS[:4], ["<0.05", "0.3", "> 200", "≤1"])))
    assert series.value.tolist() == [0.05, 0.3, 200, 1]
    assert series.samples.low.tolist() == [-math.inf, 0.3, 200, -math.inf]
    assert series.samples.high.tolist() == [0.05, 0.3, math.inf, 1]


def test_column_of_lower_bounds():
    table = one_series(DAYS[:6], [1, 2, 3, None, 5, 6]).assign(low=[0, 2, None, 4, 4.5, 7])
    observations = read(table, value_low="low")
    samples = series_of(observations).samples
    assert (samples.low.tolist(), samples.high.tolist()) == ([0, 2, 3, 4, 4.5], [1, 2, 3, math.inf, 5])
    assert "above its value" in rejected(observations)[6]


def numbers_in(tmp_path, cells, separator, other="1", **settings):
    table = one_series(DAYS[: len(cells)], cells).assign(other=other)
    path = write(tmp_path, table.to_csv(index=False, sep=separator))
    return series_of(read(path, covariates=["other"], **settings)).value.tolist()


@pytest.mark.parametrize(
    "cells,separator,other,values",
    [
        (["1,234", "2,5", "3", "4"], ";", "1", [1.234, 2.5, 3, 4]),
        (["1.234", "2,5", "3", "4"], ";", "1", [1234, 2.5, 3, 4]),
        (["1.234", "1.234.567", "3", "4"], ",", "1", [1234, 1234567, 3, 4]),
        (["1.234", "0.500", "3", "4"], ";", "1", [1.234, 0.5, 3, 4]),
        (["1.234", "2.345", "3.456", "4.567"], ";", "0,5", [1234, 2345, 3456, 4567]),
        (["1.234", "2.345", "3.456", "4.567"], ",", "1", [1.234, 2.345, 3.456, 4.567]),
        (["1,234", "2,345", "3,456", "4,567"], ",", "1", [1234, 2345, 3456, 4567]),
        (["987", "1.020", "995", "1.101"], ";", "1", [987, 1020, 995, 1101]),
        (["987", "1,020", "995", "1,101"], "\t", "1", [987, 1020, 995, 1101]),
    ],
)
def test_decimal_mark_is_decided_by_the_evidence(tmp_path, cells, separator, other, values):
    assert numbers_in(tmp_path, cells, separator, other) == values


@pytest.mark.parametrize("cell,separator", [("1.234", ";"), ("1,234", ";"), ("1,234", "\t")])
def test_decimal_mark_that_nothing_decides_is_asked_for(tmp_path, cell, separator):
    with pytest.raises(ValueError, match=r"line 2.*source\.decimal"):
        numbers_in(tmp_path, [cell] * 4, separator)
    assert numbers_in(tmp_path, [cell] * 4, separator, decimal=cell[1]) == [1.234] * 4


def test_percentages_are_fractions_and_that_is_said():
    observations = read(one_series(DAYS[:4], ["3.5%", "7.1%", "0.7%", "12%"]))
    assert list(values_of(observations).values()) == [0.035, 0.071, 0.007, 0.12]
    assert "5% is 0.05" in said(observations)
