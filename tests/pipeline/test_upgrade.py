"""What the first release stored opens whole, and what it offered is still there. See tests/released."""

import json
import os
import runpy
import shutil
import sqlite3
import tarfile
import uuid
from contextlib import closing
from dataclasses import fields
from datetime import datetime
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from running import query, sales

import slackwater
from slackwater.calendar import DeclaredEvent, RawGroup
from slackwater.core import encode
from slackwater.resources import Computer, Pipeline, ingest, publish
from slackwater.resources.store import Folder, Store, _source_rows, read_warehouse, saved_settings
from slackwater.resources.store._segments import pack
from slackwater.resources.warehouse import refresh_report
from slackwater.stages import ANALYSES, with_needs
from slackwater.tables._released import RELEASED_COLUMNS

RELEASED = Path(__file__).parents[1] / "released"
OFFERED = json.loads((RELEASED / "interface.json").read_text())
MAKER = runpy.run_path(RELEASED / "make_fixture.py")
GONE = "SELECT ts, value, censoring, spend FROM calendar WHERE shop = 'd' ORDER BY ts"


def unpack(folder):
    with tarfile.open(RELEASED / "format_1.tar.xz") as archive:
        archive.extractall(folder, filter="data")


@pytest.fixture
def released(tmp_path, out, in_process):
    unpack(tmp_path)
    return Folder.at(out)


def next_night(folder, only=ANALYSES):
    with Pipeline(saved_settings(folder), with_needs(only)).open() as workspace:
        ingest(workspace)
        Computer(workspace, lambda *_: None).everything()
        publish(workspace, uuid.uuid4().hex)


def released_rows(out, table):
    names = [f'"{column.split()[0]}"' for column in OFFERED["tables"][table].split(", ")]
    return set(query(out, f"SELECT {', '.join(names)} FROM {table}"))


def test_every_released_name_is_still_offered():
    for kind, names in MAKER["interface"]().items():
        assert sorted(set(OFFERED[kind]) - set(names)) == [], kind


def test_the_list_of_released_columns_is_that_of_the_fixture():
    users = ("group_key", "region", "shop", "spend")
    names = {
        table: [c.split()[0] for c in columns.split(", ")] for table, columns in OFFERED["tables"].items()
    }
    per_group = {t: [n for n in own if n not in users] for t, own in names.items() if own[0] == "group_key"}
    assert {table: columns.split() for table, columns in RELEASED_COLUMNS.items()} == per_group


def test_a_user_s_column_keeps_its_name_where_a_new_column_of_ours_has_it(night, command, out, tmp_path):
    data = sales("ab", 60).rename(columns={"shop": "Label", "spend": "is_closed"}).assign(note="n")
    data.loc[119, "sales"] *= 5
    source = {"groups": ["Label", "note"], "covariates": ["is_closed"]}
    labelled = "SELECT Label, note, label_slackwater, note_slackwater FROM alerts WHERE Label = 'b'"
    night(data, only=["anomalies"], source=source)
    [(alert_id,)] = query(out, "SELECT alert_id FROM alerts WHERE Label = 'b'")
    assert command("label", alert_id, "incident", "--note", "ours")[0] == 0
    (out / "history.duckdb").unlink()
    for _ in range(2):
        night(data, only=["anomalies"], source=source)
        assert query(out, labelled) == [("b", "n", "incident", "ours")]
    first = "SELECT is_closed, is_closed_slackwater FROM calendar ORDER BY group_key, ts LIMIT 1"
    assert command("sql", first, "--format", "csv")[1].splitlines()[1] == f"{data.is_closed[0]},false"
    page = Path(command("report", "--group", "b/n")[1].split()[-1]).read_text(encoding="utf-8")
    assert "Labelled incident" in page
    results = slackwater.decant(data, tmp_path / "slackwater.toml")
    assert (results.calendar.is_closed[0], results.calendar.is_closed_slackwater[0]) == (
        data.is_closed[0],
        False,
    )
    assert results.figures("b/n")


def test_the_next_night_keeps_all_that_was_stored_and_raises_no_alert_twice(released, out, webhook):
    kept = [table for table in OFFERED["tables"] if table.startswith(("backtest", "tuning", "runs"))]
    before = {table: released_rows(out, table) for table in (*kept, "forecast_history")}
    # The new day is left aside, since shop a happens to be 3.8 standard deviations low on it.
    alerts = (
        "SELECT alert_id, shop, started, raised_at FROM alerts WHERE started < '2024-05-31' ORDER BY shop"
    )
    raised, gone = query(out, alerts), query(out, GONE)
    assert all(before.values())
    assert query(out, "SELECT shop, delivery FROM alerts ORDER BY 1") == [("b", "sent"), ("d", "pending")]

    next_night(released)

    assert (out / "format_version").read_text() == "2\n"
    assert [table for table, rows in before.items() if not rows <= released_rows(out, table)] == []
    assert query(out, GONE) == gone
    assert query(out, "SELECT shop FROM groups WHERE status = 'ok' AND NOT in_source") == [("d",)]
    assert query(out, alerts) == raised
    sent = [alert for digest in webhook.received for alert in digest["alerts"]]
    assert [alert["alert_id"] for alert in sent if alert["started"] < "2024-05-31"] == [raised[1][0]]
    assert query(out, "SELECT max(origin) FROM forecast_history") == [(datetime(2024, 5, 31),)]
    [(used,)] = query(out, "SELECT arg_max(settings, finished_at) FROM runs")
    assert json.loads(used)["forecast"]["structural"]["seasons"] == [7.0]
    with read_warehouse(released) as warehouse:
        today = MAKER["columns"](warehouse)
    for table, columns in OFFERED["tables"].items():
        assert set(columns.split(", ")) <= set(today[table].split(", ")), table


def test_a_released_warehouse_takes_a_label_and_gives_a_report(released, out, command):
    gone, [(alert_id,)] = query(out, GONE), query(out, "SELECT alert_id FROM alerts WHERE shop = 'b'")
    assert command("label", alert_id, "incident", "--out", "out")[0] == 0
    assert query(out, "SELECT shop, label FROM alerts ORDER BY 1") == [("b", "incident"), ("d", None)]
    with released.locked(print):
        front, *pages = (page.read_text(encoding="utf-8") for page in refresh_report(released, ["nörth/d"]))
    assert alert_id in front
    assert [page.count("These charts could not be drawn") for page in pages] == [0] * len(pages)
    assert query(out, GONE) == gone


def test_an_upgrade_killed_at_any_write_is_finished_by_the_next_run(tmp_path, out, monkeypatch):
    """The folder is copied just before each write: a copy is what `kill -9` would leave at that moment."""
    unpack(tmp_path)
    gone, copies = query(out, GONE), []

    def copying(write):
        def copy_first(*arguments, **keywords):
            copies.append(shutil.copytree(out, tmp_path / f"killed_{len(copies)}"))
            return write(*arguments, **keywords)

        return copy_first

    with monkeypatch.context() as patch:
        for owner, name in ((Store, "commit"), (Store, "set_notes"), (Store, "sweep"), (os, "fsync")):
            patch.setattr(owner, name, copying(getattr(owner, name)))
        with Pipeline(saved_settings(Folder.at(out))).open():
            pass
    assert len(copies) >= 10
    for copy in copies:
        with Pipeline(saved_settings(Folder.at(copy))).open() as workspace:
            ingest(workspace)
            raw = workspace.store.raw_group("nörth/d")
            assert workspace.past.n_rows == 453
            assert not workspace.facts()["nörth/d"].in_source
        assert raw.high.tolist() == [value for _, value, _, _ in gone]
        assert np.isinf(raw.low).nonzero()[0].tolist() == [9]


def test_results_of_other_code_are_never_decoded(night, out):
    night(sales("ab", 60), only=["decant"])
    with closing(sqlite3.connect(out / "partitions" / "index.sqlite")) as index, index:
        index.execute("""UPDATE notes SET body = '"other"' WHERE name = 'code'""")
    with Pipeline(saved_settings(Folder.at(out))).open() as workspace:
        assert {step for step, entries in workspace.store.entries.items() if entries} == {"ingest"}


@pytest.mark.parametrize("lost", ["partitions", "vanished.parquet"])
def test_a_vanished_group_is_plain_parquet_and_outlives_either_copy(night, out, lost):
    night(sales("abcd", 60), only=["decant"])
    night(sales("abc", 61), only=["decant"])
    plain = duckdb.execute("SELECT key, high FROM read_parquet(?)", [str(out / "vanished.parquet")])
    assert plain.fetchall() == [("d", sales("abcd", 60).sales[180:].tolist())]
    gone = query(out, GONE)
    shutil.rmtree(out / lost) if lost == "partitions" else (out / lost).write_bytes(b"damaged")
    night(sales("abc", 62), only=["decant"])
    assert query(out, GONE) == gone
    assert len(list(out.glob("damaged-*"))) == (lost == "vanished.parquet")
    night(sales("abcd", 63), only=["decant"])
    assert not (out / "vanished.parquet").exists()


def test_every_field_of_a_group_s_rows_is_stored(tmp_path):
    day = pd.Timestamp("2024-01-01").as_unit("us")
    cells = np.array([1.5, np.nan, -np.inf])
    full = RawGroup(
        "a/b",
        ("a", "b"),
        day,
        "h",
        "Europe/Zurich",
        day,
        np.arange(3),
        cells,
        -cells,
        {"z": cells, "a": cells},
        {"deal": np.array(["", "two for one", ""], dtype=object)},
        cells,
        (DeclaredEvent("fair", day, day),),
        True,
    )
    empty = RawGroup("c", (), None, "", "", None, np.arange(0), cells[:0], cells[:0], {})
    assert _source_rows.SCHEMA.names == [field.name for field in fields(RawGroup)]
    with closing(Store(tmp_path)) as store:
        store.segments.path("segment", "rows").write_bytes(
            pack({"rows": _source_rows.rows_table([full, empty])}, {})["rows"]
        )
        back = _source_rows.raw_groups(store.segments.read("segment", "rows"))
    assert encode(list(back.values())) == encode([full, empty])
