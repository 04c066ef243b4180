"""Totals and declared events from night to night, and `slackwater explain`."""

import pytest
from running import contents, query, sales

TOTALS = {"source": {"totals": [[]]}, "forecast": {"model": "ets"}, "run": {"pooling": False}}
GAP = """SELECT max(abs(total - parts) / total), count(*) FROM (
    SELECT sum(mean) FILTER (shop = '(all)') AS total, sum(mean) FILTER (shop <> '(all)') AS parts
    FROM forecast_summary GROUP BY ts HAVING total IS NOT NULL)"""


def test_totals_come_follow_their_parts_and_go(night, out):
    data, plain = sales("abc", 61), {**TOTALS, "source": {}}
    night(data, **plain)
    before = contents(out, ["forecast_summary", "incident_causes"])
    night(data, **TOTALS)
    assert query(out, GAP) == [(pytest.approx(0, abs=1e-9), 7)]
    assert night(data, **TOTALS) == {}

    # A part that has vanished from the source stays in the total, with an estimate for the new day.
    later = sales("abc", 62)
    night(later[later.shop != "a"], **TOTALS)
    assert query(out, GAP) == [(pytest.approx(0, abs=1e-9), 7)]
    assert query(out, "SELECT part, kind FROM total_adjustments") == [("a", "estimated")]
    assert query(out, "SELECT count(*) FROM incidents WHERE shop = '(all)' AND is_evaluated") == [(0,)]

    night(data, **plain)
    assert query(out, "SELECT list(group_key ORDER BY group_key) FROM groups") == [(["a", "b", "c"],)]
    assert contents(out, ["forecast_summary", "incident_causes"]) == before


def test_one_fault_is_one_line_of_the_digest_and_is_explained(night, out, webhook, command):
    data = sales("abc", 90)
    data.loc[(data.shop == "c") & (data.date == data.date.max()), "sales"] *= 0.1
    night(data, **TOTALS)
    [line] = [line for line in webhook.received[0]["text"].splitlines() if line.startswith(("total,", "c,"))]
    assert "; shop c accounts for" in line and "Flagged on their own: c (" in line

    status, said, _ = command("explain", "total", "--out", str(out))
    [(expected, value)] = query(
        out, "SELECT expected, value FROM anomalies WHERE shop = '(all)' ORDER BY ts DESC LIMIT 1"
    )
    assert status == 0 and said.startswith("Total sales, 2024-03-30 (Saturday)")
    assert command("explain", "Total sales", "--out", str(out))[1] == said
    assert f"Expected {expected:,.0f}" in said and f"{value:,.0f} came" in said
    assert "Cause: shop c accounts for" in said
    assert "Forecast " in command("explain", "shop=a", "--on", "2024-04-02", "--out", str(out))[1]
    for arguments, message in (
        (["d"], "There is no group 'd'"),
        (["a", "--on", "2030-01-01"], "Its periods run from 2024-01-01 to 2024-04-06"),
        (["a", "--on", "soon"], "is no date"),
    ):
        status, _, error = command("explain", *arguments, "--out", str(out))
        assert status == 2 and message in error


def test_a_change_to_the_events_file_computes_only_the_groups_that_it_touches(night, out, tmp_path):
    data, sections = sales("ab", 60), {"only": ["decant"], "calendar": {"events": "events.csv"}}
    (tmp_path / "events.csv").write_text("name,start,shop\nFair,2024-02-10,a\n")
    night(data, **sections)
    (tmp_path / "events.csv").write_text("name,start,shop\nFair,2024-02-10,a\nFair,2024-02-12,b\n")
    assert night(data, **sections)["decant"] == {"b"}
    assert query(out, "SELECT shop, n_seen FROM events ORDER BY 1") == [("a", 1), ("b", 1)]
