"""A source that is cut up and spilled to disk gives just what it gives in memory."""

import errno
import gc
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import STORES, refusal, rejected, settings_for, stores, write
from spilling import outcome, spilling

from slackwater.core import encode
from slackwater.hierarchy import with_totals
from slackwater.ingest import Ledger, Spool, _by_group, _cells, _decoding, _rejecting, _spool
from slackwater.ingest._by_group import ByGroup
from slackwater.ingest._columns import Chunks
from slackwater.ingest._parts import Part
from slackwater.ingest._source_cells import Parts
from slackwater.resources import Pipeline, ingest
from slackwater.resources.sources import TransientSourceError, read_with_signature
from slackwater.resources.store import INGEST, WHOLE
from slackwater.settings import load_settings

FAULTS = {
    "word": lambda row: row | {"sales": "lots"},
    "censored": lambda row: row | {"sales": "<5"},
    "trace": lambda row: row | {"sales": "T"},
    "gap": lambda row: row | {"sales": "", "ad_spend": "NA"},
    "no time": lambda row: row | {"date": pd.NaT},
    "far": lambda row: row | {"date": row["date"] - pd.Timedelta(days=3000)},
    "ahead": lambda row: row | {"date": row["date"] + pd.Timedelta(days=120)},
    "off the grid": lambda row: row | {"date": row["date"] + pd.Timedelta(days=1)},
    "slip": lambda row: row | {"store": row["store"].upper()},
    "blank": lambda row: row | {"store": ""},
    "own total": lambda row: row | {"store": "Total"},
    "test row": lambda row: row | {"store": "test", "date": pd.Timestamp("2099-01-01")},
}


@st.composite
def untidy_sources(draw):
    """The lines of a file, and the settings that read it."""
    pick = lambda *choices: draw(st.sampled_from(choices))  # noqa: E731
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    freq, separator = pick("D", "D", "h", "W"), pick(",", ";")
    times = pd.date_range(pick("2024-03-30", "2023-10-28"), periods=pick(3, 30, 50), freq=freq)
    rows = [
        {"date": time, "region": "ew"[n % 2], "store": f"s{n}", "sales": f"{rng.gamma(9, 100):.2f}"}
        | {"ad_spend": str(rng.integers(0, 50)), "deal": rng.choice(["", "", "sale", "Sale", "fair"])}
        for n in range(pick(1, 3, 6))
        for time in times[rng.integers(2) :]
        if rng.random() > 0.05 * n
    ]
    for fault in draw(st.lists(st.sampled_from([*FAULTS, "repeat"]), max_size=5)):
        at = rng.integers(len(rows))
        rows[at : at + 1] = [FAULTS[fault](rows[at])] if fault in FAULTS else [rows[at]] * 2
    table = pd.DataFrame(rows)
    table = pick(table, table.sort_values("date"), table.sample(frac=1, random_state=0))
    if separator == ";":
        table = table.assign(sales=table.sales.str.replace(".", ","))
    day = pick("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y") + " %H:%M" * (freq == "h")
    lines = table.to_csv(index=False, sep=separator, date_format=day).splitlines()
    for line in draw(st.lists(st.sampled_from([lines[0], "# remark", '"open', "Total,,,99,,"]), max_size=2)):
        lines.insert(rng.integers(2, len(lines) + 1), line.replace(",", separator))
    calendar = pick({}, {}, {"aggregate": "last"}, {"aggregate": "sum", "freq": "W"}, {"aggregate": "count"})
    source = {"groups": ["region", "store"], "covariates": ["ad_spend", "deal"], "max_rejected": 0.3}
    calendar = calendar | {"timezone": pick("", "Europe/Berlin")}
    return lines, source | {"totals": pick([], "nested"), "calendar": calendar}


def read_through(spool, settings):
    return with_totals(read_with_signature(settings, spool)[0], settings, spool)


@settings(max_examples=max(60, settings().max_examples))
@given(untidy_sources(), st.integers(1, 9), st.sampled_from([1, 70, 1000]), st.sampled_from([0, 5000]))
def test_any_source_gives_the_same_either_way(tmp_path, source, n_pieces, bucket_rows, memory):
    lines, given = source
    settings = settings_for(path=str(write(tmp_path, "\n".join(lines))), **given)
    expected = outcome(lambda: read_through(Spool(), settings))
    with spilling(n_pieces, bucket_rows, memory):
        assert outcome(lambda: read_through(Spool(tmp_path), settings)) == expected


@given(
    st.lists(st.lists(st.integers(0, 5), min_size=1, max_size=20), min_size=1, max_size=5), st.integers(1, 30)
)
def test_sorting_by_group_is_stable(tmp_path, chunks, bucket_rows):
    with spilling(bucket_rows=bucket_rows):
        cut = Chunks([len(chunk) for chunk in chunks], Spool(tmp_path))
        group, wanted = cut.column(map(np.array, chunks)), cut.row_numbers.test(lambda row: row % 3 > 0)
        found = ByGroup(group, 6, wanted, {"row": cut.row_numbers}).each("row")
        found = [(code, row) for code, (rows,) in found for row in rows]
    assert found == sorted((code, row) for row, code in enumerate(np.concatenate(chunks)) if row % 3)


@given(st.lists(st.lists(st.sampled_from(["a", "b", "ü", "", None]), min_size=1), min_size=1, max_size=4))
def test_cells_are_numbered_alike_in_every_part(tmp_path, chunks):
    given = [Part("file", {"x": pa.array(cells, pa.string())}, np.arange(len(cells))) for cells in chunks]
    with spilling():
        distinct, codes = Parts(given, Spool(tmp_path)).coded("x")
    assert len(set(distinct.to_pylist())) == len(distinct)
    assert distinct.take(codes.whole()).to_pylist() == [cell or "" for cells in chunks for cell in cells]


def test_memory_is_a_share_of_a_large_source_and_its_bad_lines_are_named(tmp_path, monkeypatch):
    days, n_stores = pd.date_range("2020-01-01", periods=2000).strftime("%Y-%m-%d"), 150
    lines = ["date,store,sales,ad_spend", *(f"{day},{n},{n}.5,1" for day in days for n in range(n_stores))]
    lines[123_456], lines[250_000] = lines[123_456].replace(".5", "x"), "soon,1,1,1"
    settings = settings_for(path=str(write(tmp_path, "\n".join(lines))), **STORES)
    monkeypatch.setattr(_decoding, "BLOCK", 50_000)
    expected = read_through(Spool(), settings)
    for module, name, size in (
        (_spool, "MEMORY", 0),
        (_by_group, "BUCKET_ROWS", 30_000),
        (_cells, "_WAITING", 0),
    ):
        monkeypatch.setattr(module, name, size)
    tracemalloc.start()
    try:
        found = read_through(Spool(tmp_path), settings)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert outcome(lambda: found) == outcome(lambda: expected)
    assert list(rejected(found)) == [123_457, 250_001]
    # In memory, the numbers alone take 32 bytes a row: as they were read, and sorted.
    assert peak < 20 * len(lines)


def test_nights_store_the_same_either_way(tmp_path):
    table = pd.concat([stores().assign(region=region) for region in "ew"])
    nights = [table, table[(table.region == "e") | (table.store == "007")]]
    events = [{"name": "fair", "start": "2024-01-20", "region": "e"}]
    joined = write(tmp_path, stores()[:40].assign(rain=2.5)[["date", "rain"]].to_csv(index=False), "rain.csv")

    def stored(out):
        for night in nights:
            source = {
                "path": str(write(tmp_path, night.to_csv(index=False))),
                "time": "date",
                "value": "sales",
            }
            source |= {"groups": ["region", "store"], "covariates": ["ad_spend", "rain"], "totals": "nested"}
            given = {"source": source, "source.join.path": str(joined), "calendar.events": events}
            with Pipeline(load_settings(given, {"run.out": str(out)})).open() as workspace:
                ingest(workspace)
                store, keys = workspace.store, list(workspace.facts())
                groups = {key: encode(store.raw_group(key)) for key in keys}
        return groups, {key: store.entries[INGEST][key].details for key in [WHOLE, *keys]}

    groups, details = stored(tmp_path / "in memory")
    assert len(groups) == 7
    assert not details["w/Zürich"]["in_source"]
    with spilling():
        assert stored(tmp_path / "spilled") == (groups, details)


def test_the_spilled_rows_are_let_go_when_the_source_is_stored(tmp_path, monkeypatch):
    file = (tmp_path / "spilled").open("w+b")
    monkeypatch.setattr(_spool, "TemporaryFile", lambda dir: file)
    path = write(tmp_path, stores().to_csv(index=False))
    given = settings_for(path=str(path), totals="nested", **STORES)
    with spilling(), Pipeline(load_settings(given, {"run.out": str(tmp_path / "out")})).open() as workspace:
        # A run seldom collects garbage, so no cycle may hold them.
        gc.disable()
        try:
            ingest(workspace)
            assert file.closed
        finally:
            gc.enable()


def test_full_disk_is_explained_and_leaves_the_last_source_current(tmp_path, monkeypatch):
    path = write(tmp_path, stores().to_csv(index=False))
    pipeline = Pipeline(
        load_settings(settings_for(path=str(path), **STORES), {"run.out": str(tmp_path / "out")})
    )
    with pipeline.open() as workspace:
        ingest(workspace)
        before = dict(workspace.store.entries[INGEST])

    def no_room(dir):
        raise OSError(errno.ENOSPC, "No space left on device")

    path.write_text(stores(50).to_csv(index=False))
    monkeypatch.setattr(_spool, "TemporaryFile", no_room)
    with (
        spilling(),
        pipeline.open() as workspace,
        pytest.raises(TransientSourceError, match=r"bytes a row.*out"),
    ):
        ingest(workspace)
    with pipeline.open() as workspace:
        assert workspace.store.entries[INGEST] == before


def test_a_wrong_column_stops_a_large_source_without_listing_every_row(monkeypatch):
    table = stores(100).assign(sales="north")
    expected = refusal(table, **STORES)
    listed = []
    reject = Ledger.reject
    monkeypatch.setattr(Ledger, "reject", lambda *given: listed.append(reject(*given)))
    monkeypatch.setattr(_rejecting, "_MANY_ROWS", 10)
    assert refusal(table, **STORES) == expected
    assert len(listed) == 3


def test_a_small_file_loads_no_other_reader(tmp_path):
    settings = settings_for(path=str(write(tmp_path, stores().to_csv(index=False))), **STORES)
    script = (
        "import sys; from slackwater.resources.sources import read_source; "
        "from slackwater.settings import Settings; "
        "read_source(Settings.model_validate_json(sys.argv[1])); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, settings.model_dump_json(exclude_unset=True)]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "pyarrow.csv" in loaded
    assert not {"numba", "python_calamine", "sqlalchemy", "fsspec"}.intersection(loaded)
