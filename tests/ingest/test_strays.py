"""Stray dates, and the latest period of a source."""

import numpy as np
import pandas as pd
import pytest
from reading import content, one_series, read, refusal, rejected, said

DAYS = pd.date_range("2024-01-01", "2024-04-29")
HOURS = pd.date_range("2024-04-01", periods=60, freq="h")


def panel(**times):
    return pd.concat([one_series(pd.DatetimeIndex(own)).assign(g=name) for name, own in times.items()])


def read_panel(*tables, **settings):
    return read(pd.concat(tables), groups=["g"], **settings)


@pytest.mark.parametrize(
    "times,strays",
    [
        (DAYS, ["2024-05-29"]),
        (DAYS, ["2024-05-05"]),
        (DAYS, ["2024-06-03", "2024-11-04"]),
        (DAYS, ["2025-04-29"]),
        (DAYS[:12], ["2024-02-12"]),
        (HOURS, ["2024-04-03 23:00"]),
        (pd.date_range("2020-01-01", "2024-02-01", freq="MS"), ["2024-12-01"]),
        (pd.bdate_range("2024-01-01", "2024-04-26"), ["2024-05-27"]),
    ],
)
def test_a_row_typed_ahead_changes_no_group(times, strays):
    clean = panel(a=times, b=times, c=times)
    observations = read_panel(clean, panel(a=strays))
    assert content(observations) == content(read_panel(clean))
    assert (observations.latest, min(rejected(observations))) == (times[-1], len(clean) + 1)


def test_the_summary_names_the_row():
    observations = read_panel(panel(a=DAYS, b=DAYS), panel(a=["2024-05-29"]))
    assert "line 241, of 'a'" in said(observations)


def test_a_row_just_ahead_is_kept_and_moves_nothing():
    observations = read_panel(panel(a=DAYS, b=DAYS, c=DAYS), panel(a=["2024-05-01"]))
    assert (observations.latest, observations.groups[0].last) == (DAYS[-1], pd.Timestamp("2024-05-01"))


@pytest.mark.parametrize("start,n", [("2099-12-31", 1), ("2099-01-01", 25), ("2024-07-01", 2)])
def test_a_test_group_does_not_move_the_latest_period(start, n):
    observations = read_panel(panel(a=DAYS, b=DAYS, test=pd.date_range(start, periods=n)))
    assert (observations.latest, observations.n_rejected) == (DAYS[-1], 0)


def test_one_series_loses_a_lone_row_and_keeps_a_resumed_record():
    later = pd.date_range("2024-05-29", periods=2)
    assert read(one_series(DAYS.append(later[:1]))).latest == DAYS[-1]
    assert read(one_series(DAYS.append(later))).latest == later[-1]


def test_a_batch_dated_in_the_future_is_rejected():
    today = pd.Timestamp.now().normalize()
    times = pd.date_range(end=today, periods=60).append(pd.DatetimeIndex([today + pd.Timedelta(days=30)]))
    assert read_panel(panel(a=times, b=times)).latest == today


@pytest.mark.parametrize(
    "times",
    [
        {"a": DAYS, "b": DAYS[:-9], "c": DAYS[:-9]},
        {"a": DAYS.delete(range(110, 119)), "b": DAYS.delete(range(110, 119)), "c": DAYS[:110]},
        {"a": DAYS.delete(range(105, 115)), "b": DAYS[:105], "c": DAYS[:105]},
        {"a": DAYS[:-19], "b": DAYS[:-19], "monthly": pd.date_range("2023-01-31", "2024-04-30", freq="ME")},
    ],
    ids=["most stop", "most resume", "one resumes for good", "a month's end is ahead by right"],
)
def test_real_outages_are_no_strays(times):
    observations = read_panel(panel(**times))
    assert (observations.latest, observations.n_rejected) == (max(own[-1] for own in times.values()), 0)


@pytest.mark.parametrize("hours", [20, 60, 200])
@pytest.mark.parametrize("default", ["1900-01-01", "1970-01-01", "1753-01-01", "2099-12-31"])
def test_a_default_date_does_not_stretch_a_short_record(default, hours):
    times = pd.date_range("2024-04-01", periods=hours, freq="h")
    observations = read(one_series(times.append(pd.DatetimeIndex([default]))))
    assert (observations.groups[0].period[-1], list(rejected(observations))) == (hours - 1, [hours + 1])


@pytest.mark.parametrize("lines,what", [(1, "fewer than 4 rows"), (5, "a single time")])
def test_a_column_of_ids_is_refused_as_a_group(lines, what):
    order = np.arange(6000).repeat(lines)
    table = one_series(DAYS[order % 100]).assign(shop=order % 3, order=order)
    message = refusal(table, groups=["shop", "order"], calendar={"aggregate": "sum"})
    assert message.startswith(
        f"'order' is unlikely to name a series: 6,000 of 6,000 groups would have {what}"
    )
