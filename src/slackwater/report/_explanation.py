"""Why a group is as it is: its decomposition, its driver, its scenarios and, for a total, its parts."""

from functools import partial
from itertools import cycle

import numpy as np

from slackwater.hierarchy import ALL
from slackwater.ingest import group_labels
from slackwater.report._chart import Chart, Figure
from slackwater.report._decant_charts import decanted_chart, trend_findings
from slackwater.report._drawing import BLUE, CATEGORIES, axis, lanes, line, plain, plot
from slackwater.report._group_data import GroupData
from slackwater.report._response import response_charts, response_findings
from slackwater.report._rows import Rows, select
from slackwater.report._spans import span_views, start_of_close_view
from slackwater.report._thinning import thin
from slackwater.report._words import length, listed, number

_MOST_PARTS = 6


def explanation_findings(group: GroupData) -> list[str]:
    return [*response_findings(group), *trend_findings(group), *_scenario_findings(group)]


def explanation_charts(group: GroupData) -> list[Chart]:
    trend = [decanted_chart(group)] if group.shows_trend_first else []
    return [*trend, *_decomposition(group), *response_charts(group), *_scenarios(group), *_parts(group)]


def _decomposition(group: GroupData) -> list[Chart]:
    if not np.isfinite(group["anomalies"]["expected_level"]).any():
        return []
    note = f"The parts add up to {group.value}. Each has its own scale, so compare their ranges."
    views = span_views(group, partial(_decomposed_since, group), recent_first=not group.is_sparse)
    return [Chart("decomposition", "What is the series made of?", views, note, is_wide=True)]


def _decomposed_since(group: GroupData, start: np.datetime64) -> Figure:
    rows = group["anomalies"].since(start)
    rows = rows.take(np.isfinite(rows["value"])) if group.is_sparse else rows
    parts = {
        "trend": rows["expected_level"],
        "seasons": rows["expected_season"],
        "events and closures": rows["expected_event"],
        f"effect of {listed(group.settings.source.covariates)}": rows["expected_driver"],
        "moving with the other groups": rows["expected_common"],
        "unexplained": rows["value"] - rows["expected"],
    }
    level = np.nan_to_num(np.abs(rows["expected_level"])).max(initial=0)
    shown = {
        name: Rows({"ts": rows["ts"], "value": cells})
        for position, (name, cells) in enumerate(parts.items())
        if not position or (np.abs(cells) > 1e-9 * level).any()
    }
    return lanes(
        {name: (name, thin(part, "value")) for name, part in shown.items()}, group.time_axis(), group.value
    )


def _scenario_findings(group: GroupData) -> list[str]:
    found = []
    for name, rows in group["forecast_scenarios"].split("scenario").items():
        change, how = (
            (rows["change"].sum(), "in all") if group.is_amount else (rows["change"].mean(), "on average")
        )
        amount = f"{number(abs(change))} {'more' if change > 0 else 'less'} {how}" if change else "no change"
        caution = " It goes beyond what this group has seen." * bool(rows["is_extrapolated"].any())
        found.append(
            f"In the scenario “{name}”, expect {amount} over the {length(len(rows), group.freq)}.{caution}"
        )
    return found


def _scenarios(group: GroupData) -> list[Chart]:
    scenarios = group["forecast_scenarios"].split("scenario")
    if not scenarios:
        return []
    # Scenarios are not reconciled with the totals, so each is drawn as its change from the forecast.
    ts, base = group["forecast_summary"]["ts"], group["forecast_summary"]["mean"]
    looks = zip(scenarios.items(), cycle(CATEGORIES[1:]), cycle(("dash", "dot", "dashdot")))
    traces = [line(ts, base, "forecast", BLUE, 2)]
    traces += [
        line(ts, base + rows["change"], plain(name), colour, 2, dash) for (name, rows), colour, dash in looks
    ]
    traces = [trace | {"mode": "lines" if len(ts) > 1 else "markers"} for trace in traces]
    figure = plot(traces, group.time_axis(), axis(f"expected {group.value}"), 280)
    return [Chart("scenarios", "What if?", {"": figure})]


def parts_of(group: GroupData) -> dict[str, Rows]:
    """A total's nearest parts, by their level: `group_key` and the `mean` of late, the largest first."""
    if not group.settings.source.totals or ALL not in group.labels or not len(group.samples):
        return {}
    groups = select(group.warehouse, "SELECT g.group_key, g.level FROM groups g")
    labels = np.array([group_labels(key, len(group.labels)) for key in groups["group_key"]], dtype=object)
    own = np.array(group.labels, dtype=object)
    is_part = ((labels == own) | (own == ALL)).all(axis=1) & (groups["group_key"] != group.key)
    depths = (labels == ALL).sum(axis=1)
    keys = list(groups["group_key"][is_part & (depths == depths[is_part].max(initial=0))])
    sql = """SELECT c.group_key, g.level, avg(c.value) AS mean
             FROM calendar c JOIN groups g ON g.group_key = c.group_key
             WHERE c.group_key IN (SELECT unnest($keys::VARCHAR[])) AND c.ts >= $start AND c.value IS NOT NULL
             GROUP BY 1, 2 ORDER BY 3 DESC, 1"""
    return select(group.warehouse, sql, keys=keys, start=start_of_close_view(group).item()).split("level")


def _parts(group: GroupData) -> list[Chart]:
    sql = """SELECT group_key, ts, value FROM calendar
             WHERE group_key IN (SELECT unnest($keys::VARCHAR[])) AND ts >= $start ORDER BY ts"""
    views, levels = {}, parts_of(group)
    for level, parts in levels.items():
        keys = list(parts["group_key"][:_MOST_PARTS])
        rows = select(group.warehouse, sql, keys=keys, start=start_of_close_view(group).item())
        series = (thin(rows.where("group_key", key), "value") for key in keys)
        traces = [
            line(own["ts"], own["value"], plain(key), colour)
            for key, own, colour in zip(keys, series, CATEGORIES, strict=False)
        ]
        label = f"by {level}" if len(levels) > 1 else ""
        views[label] = plot(traces, group.time_axis(), axis(group.value), 280, showlegend=True)
    note = f"The {_MOST_PARTS} largest." * any(len(parts) > _MOST_PARTS for parts in levels.values())
    return [Chart("parts", "How have its parts moved?", views, note)] if views else []
