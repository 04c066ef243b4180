"""What the pages say first is true of the tables."""

import numpy as np
import pandas as pd
import pytest
from report_warehouses import DRIVER, FAIRS, MARKUP, TOTAL, VALUE, chapters, charts, sales, traces

from slackwater.report._decant_charts import decant_findings
from slackwater.report._drawing import band, line, plot
from slackwater.report._group_data import read_groups
from slackwater.report._outlook import coming_events, outlook
from slackwater.report._overview import Overview
from slackwater.report._overview_charts import fleet_charts
from slackwater.report._response import response_charts, response_findings
from slackwater.report._track_record import alert_record, forecast_record


def cell(warehouse, sql):
    return warehouse.execute(sql).fetchall()[0][0]


def test_the_outage_outranks_a_stranger_spike_in_a_small_store(chain, chain_settings):
    outage, spike = Overview(chain, chain_settings).incidents
    assert (outage.subject, spike.subject) == (TOTAL, "east/d")
    assert spike.lead["score"] > max(row["score"] for row in outage.rows)
    assert {row["group_key"] for row in outage.groups} == {"west/a", "west/b"}
    sold = cell(chain, "SELECT sum(value) FROM calendar WHERE region = 'west' AND ts = '2024-02-27'")
    assert sum(row["size"] for row in outage.groups) == pytest.approx(-sold, rel=0.1)
    assert outage.impact == outage.lead["size"]


def test_a_state_is_the_state_now_and_totals_are_not_counted(chain, chain_settings):
    parts = Overview(chain, chain_settings).parts
    states = dict(zip(parts["group_key"], parts["direction"], strict=True))
    assert states == {"west/a": "", "west/b": "", "east/c": "", "east/d": "high"}
    assert parts["n_incidents"].sum() == 3


def test_the_outlook_gives_the_total_the_peak_and_what_was_known(chain, chain_settings):
    overview = Overview(chain, chain_settings)
    total, peak, known = outlook(overview).sentences
    forecast = f"FROM forecast_summary WHERE group_key = '{TOTAL}'"
    assert total.startswith(
        f"In the 7 days to 8 Mar 2024, expect {cell(chain, f'SELECT sum(mean) {forecast}'):,.0f} in all"
    )
    assert peak.startswith(f"The peak is {cell(chain, f'SELECT max(median) {forecast}'):,.0f}, for ")
    assert f"future values of {DRIVER} in your data" in known
    [fair] = coming_events(overview).records()
    assert (fair.next_ts, fair.n_groups) == (np.datetime64(FAIRS[-1]), 4)


def test_without_a_total_the_groups_are_summed(published, fleet_settings):
    [chart] = outlook(Overview(published, fleet_settings)).charts
    sums = published.execute("SELECT sum(mean) FROM forecast_summary GROUP BY ts ORDER BY ts").fetchall()
    np.testing.assert_allclose(traces(chart)["forecast"]["y"][1:], np.ravel(sums))
    assert "10 of the 11 groups" in chart.title


def test_the_record_counts_outcomes_and_answers(fleet, fleet_settings):
    fleet.execute(
        "INSERT INTO alerts (group_key, alert_id, label) VALUES ('dip', 'a', 'incident'), ('dip', 'b', NULL)"
    )
    overview = Overview(fleet, fleet_settings)
    assert "over 7 forecast values, the 80% range held 86% of the outcomes" in forecast_record(overview)[0]
    assert alert_record(overview)[0].endswith("1 confirmed as real and 1 not answered.")


def test_charts_that_say_nothing_are_marked(fleet, fleet_settings):
    def shown():
        return {
            chart.name for chart in fleet_charts(Overview(fleet, fleet_settings)) if not chart.says_nothing
        }

    assert {"share_flagged", "worst_groups"} <= shown()
    fleet.execute("UPDATE stored_anomalies SET is_anomaly = false; DELETE FROM incidents")
    assert shown() <= {"trends"}


def test_a_total_shows_its_events_scenarios_and_parts(chain, chain_settings):
    drawn = charts(chain, chain_settings, TOTAL)
    events = traces(drawn["overview"], "whole record")["event"]
    assert list(events["x"]) == list(pd.to_datetime(FAIRS)) and "<i>" not in events["hovertext"][0]
    assert list(traces(drawn["parts"])) == ["east/c", "west/a", "west/b", "east/d"]
    paths = traces(charts(chain, chain_settings, "west/a")["scenarios"])
    assert (paths["push"]["y"] > paths["forecast"]["y"]).all()
    more = (paths["push"]["y"] - paths["forecast"]["y"]).sum()
    assert f"expect {more:,.0f} more in all" in chapters(chain, chain_settings, "west/a")["why"].findings[-1]


def test_the_decomposition_adds_up_to_the_series(published, fleet_settings):
    parts = traces(charts(published, fleet_settings, "dip")["decomposition"], "recent")
    assert {"trend", "seasons", "unexplained"} < set(parts)
    np.testing.assert_allclose(
        sum(part["y"] for part in parts.values()), sales("dip", seed=1, last=0.6)[VALUE][-120:]
    )


def test_the_response_is_the_true_curve_in_its_own_units(published, fleet_settings):
    curve = traces(charts(published, fleet_settings, MARKUP)["response"])["last year"]
    np.testing.assert_allclose(curve["y"], 105 * curve["x"] ** 0.5, rtol=0.08)


def test_a_response_that_turns_is_not_told_as_one_percentage(fleet, fleet_settings):
    fleet.execute("UPDATE decant_surface SET fitted = 300 + pow(driver_value - 25, 2)")
    fleet.execute("UPDATE decant_model SET half_life = 1, delay = 2")
    [group] = read_groups(fleet, fleet_settings, [MARKUP])
    shape, timing = response_findings(group)
    assert "is lowest, at 30" in shape and f"{DRIVER} is near 2" in shape
    assert decant_findings(group) == []
    assert timing.endswith("starts after 2 days, and halves every 1 day.")
    np.testing.assert_allclose(traces(response_charts(group)[1])["share"]["y"][:4], [0, 0, 0.5, 0.25])


def test_a_band_does_not_flatten_its_series():
    x, y = np.arange(3), np.array([10.0, 20, 15])

    def axis(width):
        return plot([band(x, y - 1, y + width, "", ""), line(x, y, "", "")], {"type": "date"}, {})["layout"][
            "yaxis"
        ]

    low, high = axis(1000)["range"]
    assert low < 9 and 20 < high < 30
    assert "range" not in axis(1)
