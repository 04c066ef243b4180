"""The front page: is anything wrong?"""

import logging
import shlex
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from slackwater.hierarchy import account_of
from slackwater.report._files import page_name
from slackwater.report._outlook import Outlook, coming_events, outlook
from slackwater.report._overview import Overview
from slackwater.report._overview_charts import MAX_CARDS, fleet_charts, incident_charts
from slackwater.report._rendering import render
from slackwater.report._track_record import alert_record, forecast_record
from slackwater.report._words import counted, moment, number, stretch

_log = logging.getLogger("slackwater")

_MAX_LISTED = 200
_MAX_TROUBLES = 30


@dataclass(frozen=True)
class _Headline:
    mood: str
    """alarm, calm or unknown."""
    title: str
    detail: str


def front_page(overview: Overview, paged: Collection[str], folder: Path) -> bytes:
    incidents = overview.incidents
    links = {key: page_name(key) for key in paged}
    return render(
        "index.html",
        overview,
        root="",
        headline=_headline(overview),
        cards=list(zip(incidents[:MAX_CARDS], incident_charts(overview), strict=True)),
        further=incidents[MAX_CARDS : MAX_CARDS + _MAX_LISTED],
        n_further=max(len(incidents) - MAX_CARDS, 0),
        account_of=account_of,
        outlook=_outlook(overview),
        coming=coming_events(overview).records(),
        has_forecasts=np.isfinite(overview.groups["next_value"]).any(),
        forecast_record=forecast_record(overview),
        alert_record=alert_record(overview),
        charts=[chart for chart in fleet_charts(overview) if not chart.says_nothing],
        first_troubles=slice(_MAX_TROUBLES),
        links=links,
        listing=_listing(overview, links),
        out=shlex.quote(str(folder.parent)),
    )


def _outlook(overview: Overview) -> Outlook:
    try:
        return outlook(overview)
    except Exception as error:  # noqa: BLE001
        # One group's trouble must not cost the others their report.
        _log.warning("The front page's forecast could not be drawn.", exc_info=True)
        return Outlook(sentences=[f"The forecast could not be drawn: {error!r}"])


def _headline(overview: Overview) -> _Headline:
    groups, judged = overview.parts, overview.judged
    flagged, failed = (
        int((groups["n_incidents"] > 0).sum()),
        int((overview.groups["status"] == "failed").sum()),
    )
    failures = f"{counted(failed, 'group')} failed" if failed else ""
    if not len(judged):
        reason = overview.troubles.where("stage", "anomalies")["reasons"]
        detail = "The anomalies stage did not run, or could use no group."
        if len(reason):
            detail = f"The anomalies stage could use no group. For example: {reason[0][0]}"
        return _Headline("alarm" if failed else "unknown", failures or "No group was judged", detail)
    when = stretch(judged["first_judged"].min(), judged["last_judged"].max(), overview.freq)
    value = overview.settings.source.value_name
    detail = f"Judged {value} for {when}"
    if overview.incidents:
        n_now = int((groups["direction"] != "").sum())
        if len(groups) > 1:
            detail += f". {counted(n_now, 'group is', 'groups are') if n_now else 'No group is'} unusual now"
        else:
            detail += f". The series is {'unusual now' if n_now else 'back to normal'}"
    if unjudged := len(groups) - len(judged):
        detail += f". {counted(unjudged, 'group')} could not be judged"
    where = f" in {flagged:,} of {len(groups):,} groups" if len(groups) > 1 and flagged else ""
    found = f"{counted(len(overview.incidents), 'incident')}{where}" if overview.incidents else ""
    if "anomalies" in overview.outdated_stages:
        return _Headline("unknown", f"{found or 'Nothing unusual'}, as of an earlier run", detail)
    title = ", and ".join(part for part in (found, failures) if part)
    return _Headline("alarm" if title else "calm", title or "Nothing unusual", detail)


def _listing(overview: Overview, links: dict[str, str]) -> list[list[str]]:
    """The rows that `groups.js` searches, in the order of its columns."""
    times: dict[tuple[object, str], str] = {}
    listed = []
    for group in overview.groups.records():
        state = "" if group.n_judged else "not judged"
        state = group.status if group.status != "ok" else group.direction or state or "ok"
        if (when := (group.last_ts, group.freq)) not in times:
            times[when] = moment(*when)
        figures = (f"{group.n_incidents:,}" if group.n_judged else "–", number(group.last_value))
        rest = (times[when], number(group.next_value), links.get(group.group_key, ""), group.reason)
        listed.append([group.group_key, overview.name(group.group_key), state, *figures, *rest])
    return listed
