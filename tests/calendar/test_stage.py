"""The calendar stage and its settings."""

import numpy as np
import pandas as pd
import pytest
from builders import frames
from pydantic import ValidationError
from reading import one_series, read, settings_for

from slackwater.calendar._settings import CalendarSettings
from slackwater.calendar._stage import complete_group
from slackwater.core._errors import Skipped
from slackwater.settings._source import SourceSettings

DAYS = pd.date_range("2024-01-01", periods=9)
GAPPY = one_series(DAYS, [None, 2, 2, None, None, 8, 4, None, None]).assign(spend=1.0).drop(index=4)


def complete(table, calendar=None, **source):
    settings = settings_for(calendar=calendar, **source)
    return complete_group(read(table, calendar=calendar, **source).groups[0], settings.calendar)


@pytest.mark.parametrize(
    "fill,filled", [("linear", [4, 6]), ("mean", [4, 4]), ("mode", [2, 2]), ("zero", [0, 0])]
)
def test_gaps_between_values_are_filled_and_marked(fill, filled):
    result = complete(GAPPY, {"fill": fill}, covariates=["spend"])
    table = frames(result)["calendar"]
    assert list(table.ts) == list(DAYS)
    np.testing.assert_array_equal(table.value, [np.nan, 2, 2, *filled, 8, 4, np.nan, np.nan])
    assert np.flatnonzero(table.is_filled).tolist() == [3, 4]
    assert np.isnan(result.carry.value[3:5]).all()


def test_arrays_suit_compiled_code():
    series = complete(GAPPY, covariates=["spend"]).carry
    for array in (series.value, series.covariates["spend"], series.samples.low, series.samples.high):
        assert (array.dtype, array.flags.c_contiguous, array.flags.writeable) == (np.float64, True, True)


def test_censoring_is_published():
    table = one_series(DAYS[:4], ["<1", "2", ">3", "4"]).assign(low=[None, None, None, 3.5])
    rows = frames(complete(table, value_low="low"))["calendar"]
    assert rows.censoring.fillna("").tolist() == ["left", "", "right", "interval"]
    np.testing.assert_array_equal(rows.value_low, [np.nan, np.nan, 3, 3.5])


def test_max_records_counts_back_from_the_last_value():
    table = one_series(DAYS, [1, 2, 3, 4, 5, 6, 7, None, None]).assign(spend=1.0)
    assert list(complete(table, {"max_records": 4}, covariates=["spend"]).carry.ts) == list(DAYS[3:])


def test_short_and_empty_groups_are_skipped_with_figures():
    table = pd.concat([one_series(DAYS[:3]).assign(store="a"), one_series(DAYS, np.nan).assign(store="b")])
    short, empty = read(table, groups=["store"]).groups
    assert (short.last, empty.last) == (DAYS[2], None)
    for group, n in ((short, 3), (empty, 0)):
        with pytest.raises(Skipped, match=f"needs 4 values; has {n}"):
            complete_group(group, settings_for().calendar)


@pytest.mark.parametrize(
    "given,hint",
    [
        ({"freq": "daily"}, "Did you mean 'D'"),
        ({"freq": "ms"}, "Did you mean 'MS'"),
        ({"freq": "30s"}, "from minutes to years"),
        ({"freq": "bh"}, "from minutes to years"),
        ({"freq": "0D"}, "from minutes to years"),
        ({"timezone": "berlin"}, "Did you mean 'Europe/Berlin'"),
        ({"timezone": "America/New York"}, "Did you mean 'America/New_York'"),
        ({"holidays": "Germany"}, "Did you mean 'DE'"),
        ({"holidays": "US-Texas"}, "Did you mean 'US-TX'"),
    ],
)
def test_wrong_calendar_setting_gets_a_suggestion(given, hint):
    with pytest.raises(ValidationError, match=hint):
        CalendarSettings(**given)


def test_familiar_spellings_are_accepted():
    assert [CalendarSettings(freq=freq).freq for freq in ("H", "15T", "M", "Q-NOV")] == [
        "h",
        "15min",
        "ME",
        "QE-NOV",
    ]
    assert [CalendarSettings(holidays=code).holidays for code in ("us-dc", "UK")] == ["US-DC", "GB"]


@pytest.mark.parametrize(
    "given,cause",
    [
        ({"time": "a", "value": "a"}, "named twice"),
        ({"path": "a.csv", "url_env": "URL"}, "not both"),
        ({"date_format": "dd/mm/yyyy"}, "%d/%m/%Y"),
        ({"encoding": "ansi-ish"}, "not an encoding"),
        ({"wide": True, "value_low": "low"}, "wide"),
    ],
)
def test_wrong_source_setting(given, cause):
    with pytest.raises(ValidationError, match=cause):
        SourceSettings(**given)
