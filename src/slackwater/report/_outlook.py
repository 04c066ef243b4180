"""What comes next, for the front page: the whole with its forecast, and the coming events."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slackwater.report._chart import Chart, Trace
from slackwater.report._drawing import BLUE, INK, axis, line, plain, plot
from slackwater.report._forecast_marks import fan_marks
from slackwater.report._forecast_words import describe_forecast, horizon_total, peak
from slackwater.report._group_data import GroupData, read_groups
from slackwater.report._overview import Overview
from slackwater.report._rows import Rows, select
from slackwater.report._spans import raw_values, start_of_close_view
from slackwater.report._thinning import thin
from slackwater.report._words import sentence

# The groups whose forecasts run on beyond the usual origin. One that is a little late is carried by its own.
_SUM = """
WITH usual AS (SELECT mode(origin ORDER BY origin DESC) AS origin FROM forecast_summary WHERE step = 1),
summed AS (
    SELECT f.group_key, max(f.ts) AS last FROM forecast_summary f, usual u
    WHERE f.group_key IN (SELECT unnest($keys::VARCHAR[]))
    GROUP BY 1 HAVING avg((f.ts > u.origin)::INT) >= 0.5
), cells AS (
    SELECT group_key, ts, value FROM calendar WHERE ts >= $start AND value IS NOT NULL
    UNION ALL SELECT group_key, ts, mean FROM forecast_summary
)
SELECT c.ts, sum(c.value) AS value, c.ts > (SELECT origin FROM usual) AS is_future,
       (SELECT count(*) FROM summed) AS n_groups
FROM cells c SEMI JOIN summed s ON s.group_key = c.group_key
WHERE c.ts BETWEEN $start AND (SELECT min(last) FROM summed) GROUP BY c.ts ORDER BY c.ts
"""

# A grand total's own effect is used where it has one, and otherwise the median of the groups'.
_COMING_EVENTS = """
SELECT e.name, e.next_ts, e.source, count(*) FILTER (NOT k.is_total) AS n_groups,
       coalesce(median(e.effect) FILTER (k.is_grand_total), median(e.effect)) AS effect
FROM events e
JOIN (SELECT unnest($keys::VARCHAR[]) AS key, unnest($totals::BOOL[]) AS is_total,
             unnest($grand::BOOL[]) AS is_grand_total) k ON k.key = e.group_key
JOIN (SELECT group_key, max(ts) AS last FROM forecast_summary GROUP BY 1) f ON f.group_key = e.group_key
WHERE e.next_ts <= f.last AND e.next_ts > (SELECT mode(last_ts ORDER BY last_ts DESC) FROM groups)
  AND e.name <> 'trading days'
GROUP BY 1, 2, 3 ORDER BY 2, 1
"""


@dataclass(frozen=True)
class Outlook:
    key: str = ""
    """The group that is shown, or "" for a sum of groups."""
    sentences: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    """One, or none if no group could be used."""


def outlook(overview: Overview) -> Outlook:
    """The grand total or the only series; else the groups' sum, if they add up; else the first group."""
    groups = overview.groups.take(np.isfinite(overview.groups["next_value"]))
    if not len(groups):
        return _without_forecast(overview)
    [group] = read_groups(overview.warehouse, overview.settings, [groups["group_key"][0]])
    parts, start = groups.take(~groups["is_total"]), start_of_close_view(group)
    is_alone = groups["is_grand_total"][0] or len(overview.groups) == 1
    source = overview.settings.source
    is_alike = len(set(parts["freq"])) == 1 and not (source.has_metrics or source.wide)
    if not is_alone and is_alike and group.is_amount:
        rows = select(overview.warehouse, _SUM, keys=list(parts["group_key"]), start=start.item())
        if rows["is_future"].any() and not rows["is_future"].all() and rows["n_groups"][0] > 1:
            return _of_sum(group, rows, len(overview.parts))
    title = overview.name(group.key) if groups["is_grand_total"][0] else group.value
    *fan, median = fan_marks(group, (80,), "forecast")
    traces = [*fan, raw_values(group, start, "observed", INK), median]
    chart = _chart(group, title if is_alone else f"{group.value} of {group.key}", traces)
    return Outlook(group.key, describe_forecast(group), [chart])


def coming_events(overview: Overview) -> Rows:
    """The events that fall within the forecasts, the nearest first."""
    keys, totals, grand = (
        overview.groups[name].tolist() for name in ("group_key", "is_total", "is_grand_total")
    )
    return select(overview.warehouse, _COMING_EVENTS, keys=keys, totals=totals, grand=grand)


def _without_forecast(overview: Overview) -> Outlook:
    """The first group's whole record, with its trend if a driver was taken out."""
    keys = overview.groups["group_key"][overview.groups["status"] == "ok"][:1]
    reasons = overview.troubles.where("stage", "forecast")["reasons"]
    why = (
        sentence(f"The first reason given: {reasons[0][0]}")
        if len(reasons)
        else "The stage did not run, or could use no group."
    )
    sentences = ["Nothing was forecast.", why]
    for group in read_groups(overview.warehouse, overview.settings, list(keys)):
        traces = [raw_values(group, group["calendar"]["ts"][0], "observed", INK)]
        if group.shows_trend_first:
            trend = thin(group["decanted"], "trend")
            name = plain(f"{group['decant_model']['driver_column'][0]} taken out")
            traces.append(
                line(trend["ts"], np.where(trend["is_supported"], trend["trend"], np.nan), name, BLUE, 2)
            )
        return Outlook(group.key, sentences, [_chart(group, overview.name(group.key), traces)])
    return Outlook(sentences=sentences)


def _of_sum(group: GroupData, rows: Rows, n_groups: int) -> Outlook:
    past, future = thin(rows.where("is_future", False), "value"), rows.where("is_future", True)
    ahead = thin(rows.take(slice(-len(future) - 1, None)), "value")
    traces = [
        line(past["ts"], past["value"], "observed", INK, 1),
        line(ahead["ts"], ahead["value"], "forecast", BLUE, 2),
    ]
    n = rows["n_groups"][0]
    which = ("both" if n == 2 else f"all {n:,}") if n == n_groups else f"{n:,} of the {n_groups:,}"
    sentences = [
        f"{horizon_total(future['ts'], future['value'], group.freq, is_amount=True)}.",
        *peak(future["ts"], future["value"], group.freq),
        "This adds up the groups' forecasts. For a range about it, set source.totals.",
    ]
    return Outlook("", sentences, [_chart(group, f"{group.value}, summed over {which} groups", traces)])


def _chart(group: GroupData, title: str, traces: Sequence[Trace]) -> Chart:
    figure = plot(
        traces, group.time_axis(), axis(group.value), 280, showlegend=True, margin={"l": 72, "b": 66}
    )
    return Chart("outlook", title, {"": figure})
