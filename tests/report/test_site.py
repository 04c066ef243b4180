"""Which files are written, and what the front page says."""

import re
from html import unescape

import pytest
from hypothesis import given
from hypothesis import strategies as st
from report_warehouses import MARKUP, ODD_KEYS

from slackwater.core._errors import InputError
from slackwater.report import _rendering, _site
from slackwater.report._files import page_name, script_name
from slackwater.report._overview import Overview
from slackwater.report._site import write_report
from slackwater.settings._report import ReportSettings


@pytest.fixture
def write(fleet, fleet_settings, tmp_path):
    def write(*groups, **report):
        settings = fleet_settings.model_copy(update={"report": ReportSettings(**{"max_pages": 0} | report)})
        return write_report(fleet, tmp_path / "report", settings, groups)

    return write


def pages(index):
    return {f"groups/{path.name}" for path in (index.parent / "groups").iterdir()}


def words(page):
    visible = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(unescape(visible).split())


def test_the_worst_groups_get_the_pages(write):
    [index] = write(max_pages=2)
    assert pages(index) == {page_name(MARKUP), page_name("dip")}
    text = words(index)
    assert "2 incidents in 2 of 11 groups" in text
    assert text.index(MARKUP) < text.index("dip , 1 Mar 2024")
    assert "1 group could not be judged" in text


def test_every_key_gets_its_own_page_inside_the_folder(write, tmp_path):
    index, *written = write(*ODD_KEYS)
    assert {path.parent for path in written} == {index.parent / "groups"}
    assert len({path.name.lower() for path in written}) == len(ODD_KEYS)
    assert all(f"All groups {key}" in words(page) for key, page in zip(ODD_KEYS, written, strict=True))
    assert [path.name for path in tmp_path.iterdir()] == ["report"]


@given(st.text())
def test_a_page_name_is_short_and_plain(key):
    assert re.fullmatch(r"groups/[a-z0-9-]{18,57}\.html", page_name(key))


def test_an_unknown_key_names_the_nearest_and_writes_nothing(write, tmp_path):
    with pytest.raises(InputError, match=r"no group 'Gapy'\. The nearest keys are 'gappy'"):
        write("Gapy")
    assert not list(tmp_path.iterdir())


def test_requested_pages_last_until_the_next_run(write, fleet):
    write("007")
    index, _ = write("a/b")
    assert pages(index) == {page_name("007"), page_name("a/b")}
    (index.parent / "groups" / "notes.html").write_text("a user's own")
    (index.parent / "plotly-0.1.min.js").write_text("")
    fleet.execute("UPDATE runs SET run_id = 'second'")
    write(groups=("dip", "gone"))
    assert pages(index) == {page_name("dip"), "groups/notes.html"}
    assert [path.name for path in index.parent.glob("*.js")] == [script_name()]
    assert "report.groups names gone , but no group has that key" in words(index)


def test_a_crash_leaves_the_last_report_whole(write, fleet, monkeypatch):
    [index] = write(max_pages=1)
    before = {path: path.read_bytes() for path in index.parent.rglob("*") if path.is_file()}
    fleet.execute("UPDATE runs SET run_id = 'second', finished_at = '2024-03-03'")

    def fill_the_disk(*_):
        raise OSError("no space left")

    monkeypatch.setattr(_site, "front_page", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        write(max_pages=2)
    assert {path: path.read_bytes() for path in index.parent.rglob("*") if path.is_file()} == before


def test_the_next_report_heals_what_a_killed_writer_left(write):
    [index] = write(max_pages=1)
    page, script = index.read_bytes(), index.parent / script_name()
    (index.parent / ".draft" / "groups").mkdir(parents=True)
    (index.parent / ".draft" / "index.html").write_text("<html")
    (index.parent / ".requested.json").write_text("{")
    script.write_text("cut short")
    write(max_pages=1)
    assert index.read_bytes() == page
    assert script.stat().st_size > 1e6
    assert not (index.parent / ".draft").exists()


def test_the_report_is_the_same_whatever_became_of_its_compiled_templates(write, tmp_path, monkeypatch):
    def written_afresh():
        _rendering._environment.cache_clear()
        return write(max_pages=0)[0].read_bytes()

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    page, kept = written_afresh(), list(tmp_path.glob("*/slackwater-*.cache"))
    assert kept and written_afresh() == page
    for path in kept:
        path.write_bytes(path.read_bytes()[:20])
    assert written_afresh() == page
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    assert written_afresh() == page


QUIET = "UPDATE stored_anomalies SET is_anomaly = false; DELETE FROM incidents"
FAILED = """UPDATE groups SET status = 'failed', reason = 'whiten: out of memory' WHERE group_key = '007';
            UPDATE stage_status SET status = 'failed', reason = 'out of memory'
            WHERE group_key = '007' AND stage = 'whiten'"""


@pytest.mark.parametrize(
    ("change", "headline"),
    [
        (QUIET, "Nothing unusual"),
        (f"{QUIET}; {FAILED}", "1 group failed"),
        (FAILED, "2 incidents in 2 of 11 groups, and 1 group failed"),
        ("DELETE FROM stored_anomalies; DELETE FROM incidents", "No group was judged"),
        (f"{QUIET}; UPDATE stage_status SET is_current = false", "Nothing unusual, as of an earlier run"),
        (
            "UPDATE incidents SET is_common = true, direction = 'low' WHERE is_evaluated",
            "1 incident in 2 of 11 groups",
        ),
    ],
)
def test_the_headline_is_calm_only_when_all_is_well(write, fleet, change, headline):
    fleet.execute(change)
    [index] = write()
    assert f"<h1>{headline}</h1>" in index.read_text("utf-8")


def test_what_was_left_out_is_told_with_its_reason(write, fleet):
    fleet.execute(FAILED)
    fleet.execute("INSERT INTO rejected_rows VALUES ('a.csv', 7, '<no date>')")
    fleet.execute("UPDATE runs SET n_rejected = 1, notes = 'Dates were read day first.'")
    [(excluded,)] = fleet.execute("SELECT reason FROM groups WHERE group_key = 'tiny'").fetchall()
    text = words(write()[0])
    for part in ("whiten, 1 group : out of memory", excluded, "a.csv, line 7: <no date>", "read day first"):
        assert part in text


def test_reasons_that_differ_in_their_figures_are_counted_together(fleet, fleet_settings):
    fleet.execute(
        """UPDATE stage_status SET status = 'skipped', reason = 'needs 1,000; has ' || length(group_key)
           WHERE stage = 'whiten'"""
    )
    assert list(Overview(fleet, fleet_settings).troubles.where("stage", "whiten")["n"]) == [10]
