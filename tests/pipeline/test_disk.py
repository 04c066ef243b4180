"""Nothing is stored twice, and nothing is lost by that."""

import shutil
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import InProcess, contents, query, sales, write_project

import slackwater
from slackwater.resources import Computer, _stored_groups, _workspace, label_alert, publish
from slackwater.resources.store import DETECTORS, VOTES, Folder, IndexEntry, Store, pack, votes_by_period
from slackwater.resources.warehouse import (
    Loader,
    Part,
    _loading,
    add_rows,
    create_tables,
    drafting,
    number_groups,
)
from slackwater.resources.warehouse._compact import COMPACT
from slackwater.settings import load_settings
from slackwater.stages import with_needs
from slackwater.tables import DECANTED, RUNS, TABLES, stack

NUMBERS = st.floats(allow_nan=False) | st.sampled_from([None, 0.0, 1.0, 2.0, 4.0])
TIMES = st.lists(st.integers(-90_000, 90_000), min_size=1, max_size=4, unique=True).map(sorted)


def through_the_warehouse(table, rows):
    with duckdb.connect() as connection:
        connection.execute("ATTACH ':memory:' AS draft; USE draft")
        settings = load_settings({"source.groups": ["date"]})
        number_groups(connection, settings, {"other": ["other label"], "k": ["label"]})
        create_tables(connection, settings, [table])
        add_rows(connection, table, stack({"k": {table.name: rows}})[table.name])
        found = connection.execute(f"FROM {table.name}").fetchall()
    assert {row[:2] for row in found} == {("k", "label")}
    return sorted((row[2:] for row in found), key=lambda row: row[:2])


def as_tuples(rows):
    return sorted((tuple(row.values()) for row in rows.to_pylist()), key=lambda row: row[:2])


def drawn_rows(data, table, **given_columns):
    n = len(given_columns["ts"])
    cells = {
        "DOUBLE": NUMBERS,
        "BOOLEAN": st.booleans() | st.none(),
        "VARCHAR": st.text(max_size=2) | st.none(),
    }
    drawn = {
        column.name: data.draw(st.lists(cells[column.type], min_size=n, max_size=n))
        for column in table.columns
        if column.name not in given_columns
    }
    return table.to_arrow(drawn | given_columns)


@given(TIMES, st.sampled_from(["h", "D"]), st.data())
def test_a_view_gives_back_any_rows_exactly(times, unit, data):
    rows = drawn_rows(data, DECANTED, ts=np.array(times, f"M8[{unit}]").astype("M8[us]"))
    assert through_the_warehouse(DECANTED, rows) == as_tuples(rows)


@given(TIMES, st.lists(st.sampled_from(DETECTORS), min_size=1, unique=True), st.data())
def test_any_votes_come_back_exactly(days, detectors, data):
    ts = np.array(days, "M8[D]").astype("M8[us]")
    votes = drawn_rows(data, VOTES, ts=np.tile(ts, len(detectors)), detector=np.repeat(detectors, len(ts)))
    votes = votes.slice(0, max(votes.num_rows - 1, 1))
    anomalies = pa.table({"ts": ts, "value": np.full(len(ts), 2.0)})
    assert through_the_warehouse(VOTES, votes_by_period(votes, anomalies)) == as_tuples(votes)


def test_the_views_equal_the_stages_rows_and_derive_most_of_what_they_can(night, out, tmp_path):
    night(sales("ab"), anomalies={"detectors": list(DETECTORS)})
    results = [f(sales("ab"), tmp_path / "slackwater.toml") for f in (slackwater.whiten, slackwater.detect)]
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as connection:
        for table in COMPACT:
            connection.register("frame", frame := next(one[table] for one in results if table in one))
            assert connection.sql(f"FROM {table} EXCEPT ALL FROM frame").fetchall() == []
            assert connection.sql(f"SELECT count(*) FROM {table}").fetchall() == [(len(frame),)]
    for table, column in (
        ("decanted", "flux"),
        ("decanted", "kalman"),
        ("anomalies", "expected_level"),
        ("detector_votes", "prophet_upper"),
        ("decant_contribution", "contribution_upper"),
        ("detector_votes", "ewma_score"),
    ):
        assert query(out, f"SELECT count({column}) / count(*) FROM stored_{table}")[0][0] < 0.1


def test_published_rows_leave_the_store_and_are_carried_to_the_next_warehouse(night, out, tmp_path):
    data = sales("abcdef")
    night(data, run={"pooling": False})
    assert {path.suffixes[0] for path in out.glob("partitions/*/*") if path.parent.name != "ingest"} == {
        "._state"
    }
    data.loc[(data.shop == "b") & (data.date == "2024-01-09"), "sales"] += 1
    assert night(data, run={"pooling": False})["decant"] == {"b"}
    night(data, run={"pooling": False, "out": "fresh"})
    assert contents(out) == contents(tmp_path / "fresh")


@pytest.mark.parametrize("folder", ["o*t", "o[u]t", "it's {here}/sales=3/shop=z"])
def test_the_folder_s_name_is_never_read_as_a_pattern(night, out, tmp_path, folder):
    night(sales("ab"), only=["whiten"])
    night(sales("ab"), only=["whiten"], run={"out": folder})
    assert contents(tmp_path / folder) == contents(out)


def test_a_group_that_is_computed_twice_before_publishing_has_its_rows_once(
    night, out, tmp_path, monkeypatch
):
    monkeypatch.setattr(_stored_groups, "batches", lambda sizes, n_lanes: [list(sizes)])
    night(sales("abc"), only=["decant"])
    settings = load_settings(write_project(tmp_path, sales("abc"), run={"out": "twice"}))
    with _workspace.Pipeline(settings, with_needs(["decant"])).open() as workspace:
        computer = Computer(workspace, lambda step, keys: None)
        computer.everything()
        computer.stage("decant", ["b"], again=True)
        publish(workspace, "run")
    assert contents(tmp_path / "twice") == contents(out)


def test_a_table_that_cannot_be_loaded_leaves_the_old_warehouse(night, out, monkeypatch):
    night(sales("ab"), only=["decant"])
    before = contents(out)
    monkeypatch.setattr(_loading, "_insert", lambda cursor, *_: cursor.execute("SELECT error('broken')"))
    with pytest.raises(duckdb.Error, match="broken"):
        night(sales("ab", 121), only=["decant"])
    assert contents(out) == before


def test_old_and_new_rows_leave_no_empty_blocks(tmp_path):
    """The new rows fill more than a row group, which is when DuckDB writes them before the commit."""
    folder, settings, name = Folder(tmp_path), load_settings(None), "whitened"
    with folder.locked(print), closing(Store(folder.partitions)) as store:
        for key, n in (("a", 10), ("b", 200_000)):
            noise = dict.fromkeys(("fitted", "residual", "standardized"), np.random.default_rng(0).random(n))
            rows = TABLES[name].to_arrow(noise | {"ts": np.arange(n).astype("M8[us]"), "is_holdout": False})
            files = pack(stack({key: {name: rows}}), {})
            store.commit({"whiten": store.write("whiten", files, {key: IndexEntry("")})})
            with drafting(folder) as connection:
                number_groups(connection, settings, {"a": [], "b": []})
                create_tables(connection, settings, [RUNS])
                Loader(connection, folder, store, settings).load({name: [Part("whiten")]})
            store.leave_to_warehouse("whiten", {name})
    assert query(tmp_path, f"SELECT count(*) FROM {name}") == [(200_010,)]
    assert query(tmp_path, "SELECT free_blocks FROM pragma_database_size() ORDER BY 1 DESC")[0][0] <= 2


def edit(path):
    with duckdb.connect(path) as connection:
        connection.execute("DELETE FROM calendar WHERE shop = 'a'")


@pytest.mark.parametrize("mishap", ["deleted", "edited", "replaced by an older one"])
def test_a_warehouse_that_is_not_as_published_is_computed_again_with_the_same_choices(night, out, mishap):
    warehouse = out / "warehouse.duckdb"
    night(sales("ab", 120))
    older = warehouse.read_bytes()
    night(sales("ab", 121))
    before = contents(out)
    {"deleted": warehouse.unlink, "edited": lambda: edit(warehouse)}.get(
        mishap, lambda: warehouse.write_bytes(older)
    )()
    assert night(sales("ab", 121))["forecast"] == {"a", "b"}
    assert contents(out) == before


def test_a_label_or_a_copy_of_the_folder_costs_no_other_group_its_rows(night, out, tmp_path):
    data = sales("abc", 120)
    data.loc[data.index[-1], "sales"] *= 20
    night(data, run={"pooling": False})
    [(alert_id,)] = query(out, "SELECT alert_id FROM alerts WHERE shop = 'c'")
    label_alert(Folder(out), alert_id, "incident", None, print)
    shutil.copytree(out, tmp_path / "copy")
    assert night(data, run={"pooling": False, "out": "copy"})["decant"] == {"c"}
    assert query(tmp_path / "copy", "SELECT count(DISTINCT shop) FROM decanted") == [(3,)]


def test_workers_that_cannot_reach_the_store_give_the_same_rows(night, out, tmp_path, monkeypatch):
    for folder in ("out", "by_value"):
        for days in (120, 121):
            night(sales("ab", days), run={"out": folder})
        monkeypatch.setattr(_workspace, "start_backend", lambda *_: InProcess())
    assert contents(out) == contents(tmp_path / "by_value")


def test_a_view_gives_way_to_a_user_s_column_on_every_night(night, out):
    data = sales("ab").rename(columns={"shop": "carried_driver"})
    for _ in range(2):
        night(data, only=["decant"], source={"groups": ["carried_driver"]})
        first = "SELECT carried_driver, carried_driver_slackwater FROM decant_effect ORDER BY 1, ts LIMIT 1"
        assert query(out, first) == [("a", pytest.approx(data.spend[0]))]
    assert query(out, "SELECT min(ts) FROM decant_effect") == [(pd.Timestamp("2024-01-01"),)]


def test_a_run_without_detectors_has_verdicts_and_no_votes(night, out):
    night(sales("a"), only=["anomalies"], anomalies={"detectors": []})
    assert query(out, "SELECT status, (SELECT count(*) FROM detector_votes) FROM groups") == [("ok", 0)]
    assert query(out, "SELECT count(*) FROM anomalies") == [(120,)]
