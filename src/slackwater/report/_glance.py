"""The top of a group's page: its history, events, breaks, incidents and forecast in one chart."""

from functools import partial
from typing import Any

import numpy as np

from slackwater.report._chart import Chart, Figure, Trace
from slackwater.report._drawing import GREEN, INK, PURPLE, axis, dots, plain, plot, shade
from slackwater.report._forecast_marks import fan_marks
from slackwater.report._group_data import GroupData
from slackwater.report._rows import Array, Rows
from slackwater.report._spans import raw_values, start_of_close_view
from slackwater.report._verdict_marks import anomaly_marks

_MOST_BREAKS = 40


def glance_charts(group: GroupData) -> list[Chart]:
    if not len(group.samples):
        return []
    first, recent = group["calendar"]["ts"][0], start_of_close_view(group)
    views = {"": _since(group, first)}
    if len(group.samples) > 1.5 * len(group.samples.since(recent)):
        views = {"recent": _since(group, recent), "whole record": views[""]}
    # Without a forecast, the end of the record is no more telling than the rest.
    if not len(group["forecast_summary"]):
        return [Chart("overview", "What has happened?", dict(reversed(views.items())), is_wide=True)]
    return [Chart("overview", "What has happened, and what comes next?", views, is_wide=True)]


def lasting_breaks(group: GroupData) -> Rows:
    """A single outlier is an incident, and is not told again as a break."""
    return group["breaks"].take(group["breaks"]["kind"] != "outlier")


def _since(group: GroupData, start: np.datetime64) -> Figure:
    *fan, median = fan_marks(group, (95, 80), "forecast") or [{"y": np.empty(0)}]
    traces = [
        *fan,
        raw_values(group, start, "observed", INK),
        median,
        _event_marks(group, start),
        *anomaly_marks(group["anomalies"].since(start)),
    ]
    shapes = _break_shapes(group, start)
    return plot(traces, group.time_axis(), axis(group.value), 360, shapes=shapes, showlegend=True)


def _event_marks(group: GroupData, start: np.datetime64) -> Trace:
    """On the series, at each past event and at the next of each within the forecast."""
    past, events, forecast = group["event_periods"].since(start), group["events"], group["forecast_summary"]
    # An event of many periods, such as a holiday in hourly data, is marked at its first.
    place = np.searchsorted(group["calendar"]["ts"], past["ts"])
    is_first = np.ones(len(past), dtype=bool)
    is_first[1:] = (np.diff(place) > 1) | (past["name"][1:] != past["name"][:-1])
    coming = events.take(np.isin(events["next_ts"], forecast["ts"]) & (events["name"] != "trading days"))
    ts: Array = np.append(past["ts"][is_first], coming["next_ts"])
    heights = np.append(
        group["calendar"]["value"][place[is_first]],
        forecast["median"][np.searchsorted(forecast["ts"], coming["next_ts"])],
    )
    names = map(partial(plain, longest=60), [*past["name"][is_first], *coming["name"]])
    mark = dots(ts, heights, "event", GREEN, 9 if len(ts) < 40 else 6, "diamond-open")
    mark["marker"]["line"] = {"width": 1.5}
    return mark | {"hovertext": list(names)}


def _break_shapes(group: GroupData, start: np.datetime64) -> list[dict[str, Any]]:
    """A line where the level moved, and a shade over each stretch that the forecast sets aside."""
    shapes: list[dict[str, Any]] = []
    for found in lasting_breaks(group).records()[-_MOST_BREAKS:]:
        ended = group.facts.last_ts if np.isnat(found.ended) else found.ended
        if found.kind == "level_shift" and found.started >= start:
            look = {"type": "line", "line": {"color": PURPLE, "width": 2, "dash": "dot"}}
            shape = shade(found.started, found.started, "new level", PURPLE) | look
        elif found.kind != "level_shift" and ended >= start:
            shape = shade(max(found.started, start), ended, "set aside", PURPLE)
        else:
            continue
        shapes.append(shape | {"showlegend": all(other["name"] != shape["name"] for other in shapes)})
    return shapes
