"""Several values in one run, and counts of the rows in a log of events."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import one_series, read, refusal, rejected, said, stores, values_of, write

import slackwater
from slackwater.core import InputError
from slackwater.settings import load_settings, parse_assignment

DAYS = pd.date_range("2024-01-01", periods=40)
EACH = {"orders": "count", "amount": "sum", "delay": "mean"}


def log(n=600, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "date": DAYS[0] + pd.to_timedelta(rng.integers(0, 40 * 86_400, n), unit="s"),
            "shop": rng.choice(["busy", "quiet"], n, p=[0.95, 0.05]),
            "amount": rng.integers(1, 90, n) / 2,
            "delay": rng.integers(0, 9, n).astype(float),
        }
    )


def test_each_value_is_a_group_under_metric():
    table = stores()
    found = slackwater.decant(table, time="date", value=["sales", "ad_spend"], groups="store")["calendar"]
    wide = found.pivot_table("value", ["store", "ts"], "metric")
    assert wide[["sales", "ad_spend"]].to_numpy().tolist() == table[["sales", "ad_spend"]].to_numpy().tolist()
    assert found.group_key.iloc[0] == "007/ad_spend"


def test_a_list_of_one_value_adds_no_group_column():
    source = load_settings({"source.value": ["sales"]}).source
    assert (source.value, source.groups) == ("sales", ())


def test_several_values_can_be_saved_and_overridden():
    several = load_settings({"source": {"value": ["a", "b"], "groups": "shop"}})
    assert load_settings(several).source.groups == ("shop", "metric")
    assert load_settings(several, {"source.value": "a"}).source.groups == ("shop",)


def test_a_bad_cell_costs_its_own_metric_only():
    table = one_series(DAYS).assign(orders=["x"] + ["3"] * 39)
    observations = read(table, value=["sales", "orders"])
    assert [(group.key, len(group.high)) for group in observations.groups] == [("orders", 39), ("sales", 40)]
    assert list(rejected(observations)) == [1]


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000))
def test_counts_sums_and_means_agree_with_pandas(seed):
    table = log(seed=seed).assign(date=lambda t: t.date.dt.normalize())
    observations = read(table, value=list(EACH), groups=["shop"], calendar={"aggregate": EACH})
    groups = {group.key: group for group in observations.groups}
    for shop, own in table.groupby("shop"):
        days, by_day = pd.date_range(own.date.min(), table.date.max()), own.groupby("date")
        assert groups[f"{shop}/orders"].high.tolist() == by_day.size().reindex(days, fill_value=0).tolist()
        assert groups[f"{shop}/amount"].high.tolist() == by_day.amount.sum().reindex(days).fillna(0).tolist()
        assert groups[f"{shop}/delay"].high == pytest.approx(by_day.delay.mean().to_numpy())


def test_a_count_needs_no_column_but_the_time(tmp_path):
    path = write(tmp_path, log()[["date"]].to_csv(index=False))
    observations = read(path, value="", calendar={"aggregate": "count"})
    assert (observations.groups[0].freq, observations.groups[0].high.sum()) == ("D", 600)
    assert "counted at the frequency D" in said(observations)


def test_a_group_that_stops_counts_zero_up_to_the_last_whole_period():
    table = log(4000)
    table = table[(table.date < "2024-02-09 08:00") & ((table.shop == "busy") | (table.date < "2024-02-01"))]
    observations = read(table, value="", groups=["shop"], calendar={"aggregate": "count", "freq": "D"})
    assert list(values_of(observations, 1).items())[-8:] == [(f"2024-02-0{n}", 0) for n in range(1, 9)]
    assert observations.latest == pd.Timestamp("2024-02-08")


def test_a_test_row_adds_no_zeros():
    table = pd.concat([log(), log(1).assign(date=pd.Timestamp("2099-12-31"), shop="test")])
    observations = read(table, value="", groups=["shop"], calendar={"aggregate": "count"})
    assert [group.last for group in observations.groups[:2]] == [DAYS[-1]] * 2


def test_max_records_counts_back_from_the_end_of_the_log():
    table = one_series(DAYS[[0, 1, 2, *range(40)]]).assign(shop=["old"] * 3 + ["open"] * 40)
    calendar = {"aggregate": "count", "max_records": 5}
    old, _ = read(table, value="", groups=["shop"], calendar=calendar).groups
    assert (old.start, old.high.tolist()) == (DAYS[35], [0] * 5)


@pytest.mark.parametrize("value", [[], ["delay"], ["delay", "orders"]])
def test_the_table_of_aggregates_may_name_the_metrics(value):
    aggregate = parse_assignment('calendar.aggregate={ delay = "mean", orders = "count" }')
    assert load_settings({"source.value": value}, aggregate).source.value == ("delay", "orders")


def test_a_metric_may_have_a_dot_in_its_name():
    given = {"source.value": ["dep.delay", "n"], "calendar": {"aggregate": {"dep.delay": "mean"}}}
    assert load_settings(given).calendar.aggregate_of("dep.delay") == "mean"


@pytest.mark.parametrize(
    "given,cause",
    [
        ({"calendar.aggregate": {"c": "sum"}}, "names 'c', which is not in source.value"),
        ({"calendar.aggregate": {"a": "average"}}, "Did you mean 'mean'"),
        ({"calendar.aggregate": "count"}, "Give each its own"),
        ({"source.groups": ["metric"]}, "add the group column 'metric'"),
        ({"source.denominator": "n"}, "goes with one value"),
        ({"source.value": ["a", "a"]}, "named twice"),
    ],
)
def test_settings_that_cannot_be_meant(given, cause):
    with pytest.raises(InputError, match=cause):
        load_settings({"source.value": ["a", "b"]}, given)


def test_a_metric_without_an_aggregate_is_named():
    message = refusal(
        log(), value=["amount", "delay"], calendar={"freq": "D", "aggregate": {"amount": "sum"}}
    )
    assert "of 'delay'" in message
