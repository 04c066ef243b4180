"""Values in one table and covariates in another give what one table with both does."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import content, read, refusal, said, series_of, settings_for, stores, write

from slackwater.resources.sources import guess_source, read_source, read_with_signature, source_signature
from slackwater.resources.store import Folder, anchored, save_settings, saved_settings
from slackwater.settings import load_settings

DAYS = pd.date_range("2020-01-01", periods=400)
FLOW = pd.DataFrame({"date": DAYS, "flow": 1 + np.arange(400) / 8})
RIVER = {"value": "nitrate", "covariates": ["flow"]}
EGRET = {"decant": {"preset": "egret"}}


def samples(days=tuple(range(10, 380, 14))):
    return pd.DataFrame({"date": DAYS[list(days)], "nitrate": 2 + np.arange(len(days)) / 4})


def saved(folder, table, name="flow.csv", **options):
    return str(write(folder, table.to_csv(index=False, **options), name))


def rows_of(observations):
    """The content of the groups, without the note of whether their rows were binned."""
    return content(
        replace(observations, groups=[replace(one, is_binned=False) for one in observations.groups])
    )


def covariate(observations, name, index=0):
    series = series_of(observations, index)
    return pd.Series(series.covariates[name], series.ts)


@given(days=st.lists(st.integers(0, 399), min_size=5, max_size=40), gap=st.integers(0, 390))
def test_join_equals_one_file_whatever_the_days_sampled(tmp_path, days, gap):
    sampled, flow = samples(sorted({*days, 3, 50, 51, 200})), FLOW.drop(range(gap, gap + 5))
    sampled = pd.concat([sampled, sampled[:1].assign(nitrate=9.0)])  # A replicate.
    joined = read(sampled, join={"path": saved(tmp_path, flow)}, **RIVER, **EGRET)
    assert rows_of(joined) == rows_of(read(flow.merge(sampled, how="outer"), **RIVER, **EGRET))


@pytest.mark.parametrize("preset", ["auto", "egret"])
def test_folder_with_both_files_is_joined_with_or_without_settings(tmp_path, preset):
    sampled = samples().assign(remark=["<", "", ""] * 9)
    saved(tmp_path, sampled, "samples.csv")
    for year, rows in FLOW.rename(columns={"date": "Day"}).groupby(DAYS.year):
        saved(tmp_path, rows, f"daily_{year}.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    expected = rows_of(read(FLOW.merge(sampled, how="outer"), **RIVER))
    assert rows_of(read(tmp_path, **RIVER, decant={"preset": preset})) == expected
    guess = guess_source(str(tmp_path), settings_for(time="", value=""))
    assert (
        rows_of(read(tmp_path, **guess.settings["source"], calendar=guess.settings["calendar"])) == expected
    )


def test_samples_with_a_time_of_day_meet_their_days_flow(tmp_path):
    sampled = samples((3, 20, 47, 90, 200, 201))
    timed = sampled.assign(date=sampled["date"] + pd.to_timedelta([9, 23, 0, 14, 10, 11], "h"))
    join = {"path": saved(tmp_path, FLOW)}
    assert rows_of(read(timed, join=join, **RIVER)) == rows_of(read(sampled, join=join, **RIVER))


def test_export_that_lost_its_value_column_is_not_taken_for_a_join(tmp_path):
    saved(tmp_path, stores(), "monday.csv")
    saved(tmp_path, stores(start="2024-03-01").drop(columns="sales"), "tuesday.csv")
    assert "tuesday.csv has no column 'sales'" in refusal(tmp_path, groups=["store"], covariates=["ad_spend"])


def test_table_is_matched_on_the_group_columns_that_it_has(tmp_path):
    table = stores().assign(region=lambda rows: np.where(rows["store"] == "007", "north", "south"))
    table = pd.concat([table, table[:40].assign(store="008")])
    spend = table[:80][["date", "region", "ad_spend"]].rename(columns={"region": "Region"})
    roles = {"groups": ["region", "store"], "covariates": ["ad_spend"]}
    joined = read(table.drop(columns="ad_spend"), join={"path": saved(tmp_path, spend)}, **roles)
    assert content(joined) == content(read(table, **roles))

    path = saved(tmp_path, spend.replace("south", "west"))
    partly = read(table, join={"path": path}, **roles)
    assert np.isnan(partly.groups[2].covariates["ad_spend"]).all()
    assert "has no rows: 1 ('south/Zürich')" in said(partly)
    assert "left out: 1 ('west')" in said(partly)


def test_tables_of_two_layouts_give_numbers_and_text_in_the_order_of_the_settings(tmp_path):
    table = stores().assign(temp=np.tile(np.arange(40.0), 2), promo=["bogo", "", "", "sale"] * 20)
    (tmp_path / "more").mkdir()
    saved(tmp_path / "more", table[:40][["date", "temp"]], "weather.csv")
    saved(tmp_path / "more", table[["date", "store", "promo"]], "promotions.csv")
    roles = {"groups": ["store"], "covariates": ["temp", "promo", "ad_spend"]}
    joined = read(table.drop(columns=["temp", "promo"]), join={"path": str(tmp_path / "more")}, **roles)
    for ours, theirs in zip(joined.groups, read(table, **roles).groups, strict=True):
        assert list(ours.covariates) == ["temp", "ad_spend"]
        assert ours.covariates["temp"].tolist() == theirs.covariates["temp"].tolist()
        assert ours.categories["promo"].tolist() == theirs.categories["promo"].tolist()


@pytest.mark.parametrize("label,first_day", [("W-SUN", -6), ("W-MON", 0)])
def test_daily_covariate_is_averaged_over_weeks_and_runs_on_into_the_future(tmp_path, label, first_day):
    weeks = pd.date_range("2020-02-01", periods=30, freq=label)
    sales = pd.DataFrame({"date": weeks, "sales": np.arange(30.0)})
    flow = covariate(read(sales, join={"path": saved(tmp_path, FLOW)}, covariates=["flow"]), "flow")
    assert flow.index[0] == weeks[0]
    assert len(flow) > 50
    middle = flow.index[:50] + pd.Timedelta(days=first_day + 3)
    assert flow[:50].tolist() == FLOW.set_index("date")["flow"][middle].tolist()


def test_daily_covariate_holds_for_every_hour_of_its_local_day(tmp_path):
    hours = pd.date_range("2020-03-06", "2020-03-10", freq="h", tz="America/New_York")
    load = pd.DataFrame({"date": hours, "sales": 1.0})
    flow = covariate(read(load, join={"path": saved(tmp_path, FLOW[:71])}, covariates=["flow"]), "flow")
    days = flow.index.tz_localize("UTC").tz_convert("America/New_York").tz_localize(None).normalize()
    assert flow.tolist() == FLOW.set_index("date")["flow"][days].tolist()
    assert flow.index[-1] == pd.Timestamp("2020-03-12 03:00")


def test_joined_rows_are_not_counted_as_events(tmp_path):
    log = pd.DataFrame({"date": DAYS[:20].repeat(3)})
    counting = {"value": "", "covariates": ["flow"], "calendar": {"aggregate": "count"}}
    series = series_of(read(log, join={"path": saved(tmp_path, FLOW[:25])}, **counting))
    np.testing.assert_array_equal(series.value, [3] * 20 + [np.nan] * 5)


def test_two_sheets_of_one_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "river.xlsx") as book:
        samples().to_excel(book, sheet_name="Sample", index=False)
        FLOW.to_excel(book, sheet_name="Daily", index=False)
    joined = read(path, join={"path": str(path), "sheet": "Daily"}, **RIVER)
    assert rows_of(joined) == rows_of(read(FLOW.merge(samples(), how="outer"), **RIVER))


def test_bad_cell_is_rejected_under_the_joined_files_name(tmp_path):
    path = saved(tmp_path, FLOW.astype({"flow": object}).replace(1.125, "Ice"))
    observations = read(samples(), join={"path": path}, **RIVER)
    rows = observations.tables["rejected_rows"]
    assert (rows["source"], rows["line"], observations.n_rejected) == ([path], [3], 1)


@pytest.mark.parametrize(
    "table,words",
    [
        (FLOW.rename(columns={"flow": "q"}), "has none of source.covariates. Its columns are 'date', 'q'"),
        (pd.concat([FLOW, FLOW.assign(flow=0.0)]), "rows that differ for 2020-01-01"),
        (FLOW.assign(date=DAYS - pd.Timedelta(days=900)), "No value has a row"),
        (FLOW.assign(site="1491000"), "labels are such as '1491000', and the source's such as '01491000'"),
        (FLOW.rename(columns={"date": "begun"}).assign(ended=DAYS), "source.join.time"),
        (FLOW[:0], "no rows"),
    ],
)
def test_table_that_cannot_be_joined_is_refused(tmp_path, table, words):
    join = {"path": saved(tmp_path, table)}
    assert words in refusal(samples().assign(site="01491000"), join=join, groups=["site"], **RIVER)


def test_sensor_sees_a_change_in_the_file_joined_to_a_query(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "lab.db")) as database:
        samples().to_sql("samples", database, index=False)
    monkeypatch.setenv("LAB", f"sqlite:///{tmp_path}/lab.db")
    join = {"path": saved(tmp_path, FLOW[:390])}
    settings = settings_for(url_env="LAB", query="SELECT * FROM samples", join=join, **RIVER)
    before, signature = read_with_signature(settings)
    assert source_signature(settings) == signature
    saved(tmp_path, FLOW)
    assert source_signature(settings) != signature
    assert content(read_source(settings)) != content(before)


def test_joined_path_is_relative_to_the_settings_and_moves_with_the_folder(tmp_path):
    (tmp_path / "a").mkdir()
    text = '[source]\npath = "s.csv"\n[source.join]\npath = "flow.csv"\n[run]\nout = "."\n'
    save_settings(anchored(load_settings(write(tmp_path / "a", text, "mine.toml"))))
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert saved_settings(Folder.at(tmp_path / "b")).source.join.path == str(tmp_path / "b" / "flow.csv")
