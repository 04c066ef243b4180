"""The series, its anomalies and the panel of detectors."""

from functools import partial

import numpy as np

from slackwater.report._chart import Chart, Figure, Trace
from slackwater.report._drawing import (
    BLUE,
    DIRECTIONS,
    GREEN,
    GREY,
    INK,
    SKY,
    SLATE,
    axis,
    band,
    dots,
    line,
    listing_axis,
    plot,
    shade,
    tint,
)
from slackwater.report._group_data import RECENT_VALUES, GroupData
from slackwater.report._rows import Array, Rows
from slackwater.report._spans import raw_values, span_views
from slackwater.report._thinning import thin
from slackwater.report._verdict_marks import anomaly_marks, expectation_marks
from slackwater.report._words import counted, sentence, stretch


def series_findings(group: GroupData) -> list[str]:
    verdicts, incidents = group["anomalies"], group["incidents"]
    judged = verdicts["ts"][verdicts["is_evaluated"]]
    if not len(judged):
        return []
    latest = incidents.take(incidents["is_evaluated"])
    found = counted(len(latest), "incident") if len(latest) else "nothing unusual"
    return [f"This run judged {stretch(judged[0], judged[-1], group.freq)} and found {found}."]


def series_charts(group: GroupData) -> list[Chart]:
    votes = group["detector_votes"]
    if len(votes):
        return [_series(group), _detector_limits(group, votes), _vote_overlap(group, votes)]
    note = "No detector ran: anomalies.detectors is empty, or the group has no value for them to judge."
    absent = [Chart("detector_limits", "What do the detectors say?", note=note, is_wide=True)]
    return [_series(group), *(absent if len(group["anomalies"]) else [])]


def _series(group: GroupData) -> Chart:
    verdicts = group["anomalies"]
    n_judged = verdicts["is_evaluated"].sum()
    views = span_views(group, partial(_series_since, group), recent_first=0 < n_judged <= RECENT_VALUES)
    if not len(verdicts):
        return Chart("series", "How has the series moved, and where are its gaps?", views, is_wide=True)
    note = (
        "Judged periods were compared with their past alone. Earlier ones are in-sample, and their "
        "anomalies have smaller marks."
    )
    return Chart("series", "Where does the series leave its usual range?", views, note, is_wide=True)


def _series_since(group: GroupData, start: np.datetime64) -> Figure:
    calendar = group["calendar"].take(np.isfinite(group["calendar"]["value"])).since(start)
    verdicts = group["anomalies"].since(start)
    filled = thin(calendar.take(calendar["is_filled"]), "value")
    censored = thin(calendar.take(calendar["censoring"] != ""), "value")
    shapes = []
    if len(verdicts):
        if group.is_sparse:
            verdicts = verdicts.take(np.isfinite(verdicts["value"]) | verdicts["is_anomaly"])
        verdicts = thin(verdicts, "value", keep=verdicts["is_anomaly"])
        traces = expectation_marks(verdicts)
        if len(judged := verdicts["ts"][verdicts["is_evaluated"]]):
            shapes = [shade(judged[0] - group.spacing // 2, judged[-1] + group.spacing // 2, "judged")]
    else:
        traces = [raw_values(group, start, "observed", INK)]
    gaps = dots(filled["ts"], filled["value"], "filled", SLATE, 6, "circle-open")
    # Where most periods are filled, their marks would bury the samples; the legend brings them back.
    traces += [
        gaps | {"visible": "legendonly" if group.is_sparse else True},
        dots(censored["ts"], censored["value"], "censored", GREEN, 8, "square-open"),
        *anomaly_marks(verdicts),
    ]
    return plot(traces, group.time_axis(), axis(group.value), 360, shapes=shapes, showlegend=True)


def _detector_limits(group: GroupData, votes: Rows) -> Chart:
    calendar = group["calendar"]
    views = {}
    for name, rows in _by_detector(group, votes).items():
        ts, value = rows["ts"], calendar["value"][np.searchsorted(calendar["ts"], rows["ts"])]
        if np.isnan(rows["score"]).all():
            continue
        if np.isnan(rows["upper"]).all():
            shown, y = rows["score"], axis("score")
            traces = [
                line(ts, shown, "score", INK),
                line(ts[[0, -1]], np.ones(2), "limit", BLUE, dash="dash"),
            ]
        else:
            shown, y = value, axis(group.value)
            traces = [
                band(ts, rows["lower"], rows["upper"], "limits", tint(SKY, 0.28)),
                line(ts, rows["centre"], "centre", tint(BLUE, 0.55), width=1),
                line(ts, value, "observed", INK, width=1.2),
            ]
        traces += _flag_marks(ts, shown, rows["direction"], 9)
        views[name] = plot(traces, group.time_axis(), y, 280, showlegend=True)
    abstentions = [
        sentence(f"{name} abstains: {rows['reason'][-1]}")
        for name, rows in _by_detector(group, votes).items()
        if rows["reason"][-1]
    ]
    note = " ".join(["A detector with no limits in the value's units shows its score.", *abstentions])
    return Chart("detector_limits", "Which values pass each detector's limits?", views, note, is_wide=True)


def _vote_overlap(group: GroupData, votes: Rows) -> Chart:
    detectors = _by_detector(group, votes)
    verdicts = group["anomalies"].since(votes["ts"][0])
    flagged = verdicts.take(verdicts["is_anomaly"])
    rows = [*(part.take(part["flag"]) for part in detectors.values()), flagged]
    ts, directions = (np.concatenate([part[column] for part in rows]) for column in ("ts", "direction"))
    lanes = np.repeat(np.arange(len(rows)), [len(part) for part in rows])
    title = "Where do the detectors agree?"
    if not len(ts):
        note = f"No detector flags any of the last {counted(len(np.unique(votes['ts'])), 'value')}."
        return Chart("vote_overlap", title, note=note, is_wide=True)
    backed = verdicts.take(verdicts["votes"] > 0)
    overlap = {
        "type": "bar",
        "x": backed["ts"],
        "y": backed["votes"],
        "name": "votes",
        "yaxis": "y2",
        "width": 0.8 * group.spacing / np.timedelta64(1, "ms"),
        "marker": {"color": GREY, "line": {"width": 0}},
        "showlegend": False,
    }
    margin = (verdicts["ts"][-1] - verdicts["ts"][0]) // 60
    figure = plot(
        [overlap, *(mark | {"hoverinfo": "x+name"} for mark in _flag_marks(ts, lanes, directions, 8))],
        group.time_axis(range=[str(verdicts["ts"][0] - margin), str(verdicts["ts"][-1] + margin)]),
        listing_axis("detector", [*detectors, "verdict"]) | {"domain": [0, 0.72], "showgrid": True},
        170 + 22 * len(rows),
        yaxis2=axis("votes", domain=[0.77, 1], range=[0, len(detectors)], dtick=-(-len(detectors) // 2)),
        showlegend=True,
    )
    rule = {
        "votes": "The verdict follows the votes.",
        "calibrated": "The verdict does not count votes: it allows for seasons, holidays and drivers.",
    }[group["anomaly_summary"]["rule"][0]]
    return Chart(
        "vote_overlap", title, {"": figure}, f"Marks in one column are overlapping votes. {rule}", True
    )


def _by_detector(group: GroupData, votes: Rows) -> dict[str, Rows]:
    """In the order of the settings."""
    found = votes.split("detector")
    return {name: found[name] for name in (*group.settings.anomalies.detectors, *found) if name in found}


def _flag_marks(x: Array, y: Array, directions: Array, size: int) -> list[Trace]:
    return [
        dots(x[directions == direction], y[directions == direction], direction, colour, size, symbol)
        for direction, (colour, symbol) in DIRECTIONS.items()
    ]
