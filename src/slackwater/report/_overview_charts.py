"""The charts of the front page."""

from dataclasses import dataclass

import numpy as np

from slackwater.calendar import DAY, YEAR, Frequency
from slackwater.hierarchy import SharedIncident
from slackwater.report._chart import Chart, Figure
from slackwater.report._drawing import (
    BLUE,
    DIRECTIONS,
    DIVERGING,
    GREY,
    INK,
    MIST,
    ORANGE,
    axis,
    bars,
    dots,
    heatmap,
    listing_axis,
    plain,
    plot,
    shade,
    time_axis,
)
from slackwater.report._overview import Overview
from slackwater.report._rows import Array, Rows, select
from slackwater.report._thinning import thin
from slackwater.report._verdict_marks import anomaly_marks, expectation_marks

MAX_CARDS = 12
_WORST = 5
_FEWEST_BARS = 3
_MAX_TRENDS = 10
_RECENT_VALUES = 60
_MAX_BUCKETS = 130
_UNITS = {"minute": 60, "hour": 3600, "day": DAY, "week": 7 * DAY, "month": YEAR / 12, "quarter": YEAR / 4}


@dataclass(frozen=True)
class _Window:
    """The recent past, which holds every judged anomaly, in buckets of one calendar unit."""

    unit: str
    buckets: Array
    judged_from: np.datetime64


def incident_charts(overview: Overview) -> list[Chart]:
    """One small chart for each of the worst incidents, of the group that leads it."""
    incidents = overview.incidents[:MAX_CARDS]
    sql = """SELECT group_key, ts, value, expected, lower, upper, is_anomaly, is_evaluated, direction, reason
             FROM anomalies WHERE group_key IN (SELECT unnest($keys::VARCHAR[])) ORDER BY ts"""
    verdicts = select(overview.warehouse, sql, keys=[one.lead["group_key"] for one in incidents])
    return [
        Chart(
            f"incident_{rank}",
            one.line(),
            {"": _close_up(overview, verdicts.where("group_key", one.lead["group_key"]), one)},
        )
        for rank, one in enumerate(incidents, start=1)
    ]


def fleet_charts(overview: Overview) -> list[Chart]:
    """All groups at once."""
    charts = []
    if len(overview.judged):
        window = _window(overview)
        charts += [_share_flagged(overview), _over_time(overview, window), _worst_groups(overview, window)]
    return charts + _trends(overview)


def _close_up(overview: Overview, verdicts: Rows, incident: SharedIncident) -> Figure:
    ts, started, ended = verdicts["ts"], np.datetime64(incident.started), np.datetime64(incident.ended)
    before = ts[np.isfinite(verdicts["value"]) & (ts < started)][-28:]
    after = np.searchsorted(ts, ended) + 8
    rows = verdicts.take(slice(np.searchsorted(ts, before[0] if len(before) else started), after))
    rows = thin(rows, "value")
    own = rows.take((rows["ts"] >= started) & (rows["ts"] <= ended))
    return plot(
        [*expectation_marks(rows), *anomaly_marks(own)],
        time_axis(overview.settings, incident.lead["freq"], nticks=4, fixedrange=True),
        axis(overview.settings.source.value_name, nticks=4, fixedrange=True),
        height=190,
        margin={"l": 72, "t": 8, "b": 66},
        showlegend=False,
    )


def _share_flagged(overview: Overview) -> Chart:
    n, judged = len(overview.parts), len(overview.judged)
    flagged = int((overview.parts["n_incidents"] > 0).sum())
    parts = (
        ("flagged", flagged, ORANGE),
        ("as expected", judged - flagged, MIST),
        ("not judged", n - judged, GREY),
    )
    slices = [part for part in parts if part[1]]
    pie = {
        "type": "pie",
        "labels": [f"{count:,} {name}" for name, count, _ in slices],
        "values": [count for _, count, _ in slices],
        "marker": {"colors": [colour for *_, colour in slices], "line": {"color": "#fff", "width": 2}},
        "hole": 0.66,
        "sort": False,
        "direction": "clockwise",
        "textinfo": "none",
        "hoverinfo": "label+percent",
    }
    share = f"{flagged / n:.0%}" if flagged == 0 or flagged >= n / 10 else f"{100 * flagged / n:.2g}%"
    centre = {"text": share, "showarrow": False, "font": {"size": 28, "color": INK}}
    legend = {"x": 0.5, "xanchor": "center", "y": -0.04, "yanchor": "top"}
    margin = {"l": 8, "r": 8, "t": 8, "b": 36}
    layout = {"height": 260, "margin": margin, "annotations": [centre], "legend": legend, "showlegend": True}
    views = {"": {"data": [pie], "layout": layout}}
    return Chart("share_flagged", "How many groups are flagged?", views, says_nothing=not 0 < flagged < n)


def _window(overview: Overview) -> _Window:
    judged = overview.judged
    # A group that ended quietly years ago is judged too, and must not stretch the window back to then.
    usual, last = np.sort(judged["first_judged"])[len(judged) // 2], judged["last_judged"].max()
    first = judged["first_judged"][judged["n_anomalies"] > 0].min(initial=usual)
    period = Frequency(overview.freq).seconds
    between_values = period / max(1 - float(np.median(judged["filled_share"])), 1e-3)
    recent = last - np.timedelta64(int((_RECENT_VALUES - 1) * between_values), "s")
    start = max(min(first, recent), judged["first_ts"].min())
    finest = max(between_values / 1.5, (last - start) / np.timedelta64(1, "s") / _MAX_BUCKETS)
    unit = next((name for name, seconds in _UNITS.items() if seconds >= finest), "year")
    sql = f"""SELECT unnest(generate_series(
                  date_trunc('{unit}', $start)::TIMESTAMP, $last, INTERVAL 1 {unit})) AS bucket"""
    buckets = select(overview.warehouse, sql, start=start.item(), last=last.item())["bucket"]
    return _Window(unit, buckets, buckets[np.searchsorted(buckets, usual, side="right") - 1])


def _half_bucket(window: _Window) -> np.timedelta64:
    return np.timedelta64(int(_UNITS.get(window.unit, YEAR) / 2), "s")


def _window_axis(overview: Overview, window: _Window) -> dict[str, object]:
    half = _half_bucket(window)
    ends = [str(window.buckets[0] - half), str(window.buckets[-1] + half)]
    return time_axis(overview.settings, overview.freq, range=ends)


def _over_time(overview: Overview, window: _Window) -> Chart:
    sql = f"""SELECT date_trunc('{window.unit}', ts)::TIMESTAMP AS bucket, direction, count(*) AS n
              FROM anomalies WHERE is_anomaly AND ts >= $start
                  AND group_key NOT IN (SELECT unnest($totals::VARCHAR[])) GROUP BY 1, 2 ORDER BY 1, 2"""
    totals = list(overview.groups["group_key"][overview.groups["is_total"]])
    counts = select(overview.warehouse, sql, start=window.buckets[0].item(), totals=totals)
    title = "Are anomalies becoming more frequent?"
    if not len(counts):
        return Chart("anomalies_over_time", title, says_nothing=True)
    half = _half_bucket(window)
    width = {"width": 1.6 * half / np.timedelta64(1, "ms")}
    by_direction = {direction: counts.where("direction", direction) for direction in DIRECTIONS}
    stacks = [bars(r["bucket"], r["n"], d, DIRECTIONS[d][0]) | width for d, r in by_direction.items()]
    tallest = np.bincount(np.unique(counts["bucket"], return_inverse=True)[1], counts["n"]).max()
    figure = plot(
        stacks,
        _window_axis(overview, window),
        axis(f"anomalies per {window.unit}", **({"dtick": 1} if tallest < 6 else {})),
        height=260,
        barmode="stack",
        showlegend=True,
        shapes=[shade(window.judged_from - half, window.buckets[-1] + half, "judged")],
    )
    return Chart("anomalies_over_time", title, {"": figure}, says_nothing=len(counts) < _FEWEST_BARS)


def _worst_groups(overview: Overview, window: _Window) -> Chart:
    keys = list(overview.judged["group_key"][:_WORST])
    sql = f"""SELECT list_position($keys, group_key) - 1 AS position,
                     date_trunc('{window.unit}', ts)::TIMESTAMP AS bucket,
                     arg_max(score * sign(value - expected), (score, ts)) AS signed,
                     arg_max(direction, (score, ts)) FILTER (is_anomaly) AS flagged
              FROM anomalies WHERE group_key IN (SELECT unnest($keys)) AND ts >= $start
              GROUP BY 1, 2 ORDER BY 1, 2"""
    cells = select(overview.warehouse, sql, keys=keys, start=window.buckets[0].item())
    grid = np.full((len(keys), len(window.buckets)), np.nan)
    grid[cells["position"], np.searchsorted(window.buckets, cells["bucket"], side="right") - 1] = cells[
        "signed"
    ]
    scores = heatmap(window.buckets, np.arange(len(keys)), grid, "signed score")
    scores |= {"colorscale": DIVERGING, "zmin": -6, "zmax": 6, "ygap": 3}
    traces = [scores | {"hovertemplate": "%{x}<br>score %{z:.1f}<extra></extra>"}]
    for direction, (_, symbol) in DIRECTIONS.items():
        flagged = cells.where("flagged", direction)
        mark = dots(flagged["bucket"], flagged["position"], direction, INK, 10, symbol)
        mark["marker"]["line"] = {"color": "#fff", "width": 1}
        traces.append(mark | {"hoverinfo": "skip", "cliponaxis": False})
    x, y = _window_axis(overview, window), listing_axis("group", keys)
    figure = plot(traces, x, y, 120 + 28 * len(keys), showlegend=False, margin={"t": 8})
    subject = f"the {len(keys)} worst groups" if len(keys) > 1 else "the group"
    note = (
        "Orange is above expected, and blue below. Anomalies are marked ▲\xa0high, ▼\xa0low or ✕\xa0missing."
    )
    title, is_quiet = f"When did {subject} stray, and which way?", not (cells["flagged"] != "").any()
    return Chart("worst_groups", title, {"": figure}, note, says_nothing=is_quiet or len(keys) == 1)


def _trends(overview: Overview) -> list[Chart]:
    sql = f"""SELECT group_key, first_year, last_year, total_percent, count(*) OVER () AS n
              FROM decant_change WHERE quantity = 'value' AND isfinite(total_percent)
              ORDER BY abs(total_percent) DESC, group_key LIMIT {_MAX_TRENDS}"""
    changes = select(overview.warehouse, sql)
    if not len(changes) or not overview.settings.source.covariates:
        return []
    changes = changes.take(np.argsort(-changes["total_percent"], kind="stable"))
    rows, names = changes.records(), list(map(overview.name, changes["group_key"]))
    trace = bars(changes["total_percent"], np.arange(len(rows)), "change", BLUE) | {
        "orientation": "h",
        "text": [f"{row.total_percent:+.1f}%" for row in rows],
        "hovertext": [
            f"{plain(overview.name(row.group_key))}: {row.first_year} to {row.last_year}" for row in rows
        ],
        "hoverinfo": "text",
        "textposition": "outside",
        "cliponaxis": False,
        "width": 0.65,
    }
    source = overview.settings.source
    low, high = min(rows[-1].total_percent, 0), max(rows[0].total_percent, 0)
    room = 0.45 * (high - low) or 1
    ends = [low - room * (low < 0), high + room * (high > 0 or low == 0)]
    x = axis(f"change in {source.value_name}", ticksuffix="%", zeroline=True, showgrid=True, range=ends)
    figure = plot([trace], x, listing_axis("group", names), 110 + 22 * len(rows), margin={"t": 8})
    years = {f"{row.first_year} to {row.last_year}" for row in rows}
    note = f"Annual means, {years.pop() if len(years) == 1 else 'between two years of each group'}."
    note += f" The {len(rows)} largest changes of {rows[0].n:,}." if rows[0].n > len(rows) else ""
    title = f"Which groups changed most, once {source.covariates[0]} is taken out?"
    return [Chart("trends", title, {"": figure}, note, is_wide=True, says_nothing=len(rows) == 1)]
