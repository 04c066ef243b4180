"""The front page: is anything wrong?"""

import shlex
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from slackwater.report._files import page_name
from slackwater.report._overview import Overview
from slackwater.report._overview_charts import MAX_CARDS, fleet_charts, incident_charts
from slackwater.report._rendering import render
from slackwater.report._words import counted, moment, number, stretch

_MAX_LISTED = 200
_MAX_TROUBLES = 30


@dataclass(frozen=True)
class _Headline:
    mood: str
    """alarm, calm or unknown."""
    title: str
    detail: str


def front_page(overview: Overview, paged: Collection[str], folder: Path) -> bytes:
    events = overview.events
    links = {key: page_name(key) for key in paged}
    return render(
        "index.html",
        overview,
        root="",
        headline=_headline(overview),
        cards=list(zip(events.take(slice(MAX_CARDS)).records(), incident_charts(overview), strict=True)),
        further=events.take(slice(MAX_CARDS, MAX_CARDS + _MAX_LISTED)).records(),
        n_further=max(len(events) - MAX_CARDS, 0),
        charts=fleet_charts(overview),
        first_troubles=slice(_MAX_TROUBLES),
        links=links,
        listing=_listing(overview, links),
        out=shlex.quote(str(folder.parent)),
    )


def _headline(overview: Overview) -> _Headline:
    groups, judged = overview.groups, overview.judged
    flagged, failed = int((groups["n_anomalies"] > 0).sum()), int((groups["status"] == "failed").sum())
    failures = f"{counted(failed, 'group')} failed" if failed else ""
    if not len(judged):
        reason = overview.troubles.where("stage", "anomalies")["reasons"]
        detail = "The anomalies stage did not run, or could use no group."
        if len(reason):
            detail = f"The anomalies stage could use no group. For example: {reason[0][0]}"
        return _Headline("alarm" if failed else "unknown", failures or "No group was judged", detail)
    when = stretch(judged["first_judged"].min(), judged["last_judged"].max(), overview.freq)
    value = overview.settings.source.value_name
    detail = f"Judged {counted(judged['n_judged'].sum(), 'period')} of {value}, {when}"
    if unjudged := len(groups) - len(judged):
        detail += f". {counted(unjudged, 'group')} could not be judged"
    where = f" in {flagged:,} of {len(groups):,} groups" if len(groups) > 1 else ""
    found = f"{counted(len(overview.events), 'incident')}{where}" if flagged else ""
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
        figures = (f"{group.score:.1f}" if group.n_judged else "–", number(group.last_value))
        rest = (times[when], number(group.next_value), links.get(group.group_key, ""), group.reason)
        listed.append([group.group_key, state, *figures, *rest])
    return listed
