"""A group's page: its state and forecast, then why, then the diagnostics."""

from collections.abc import Collection

import numpy as np

from slackwater.hierarchy import account_of
from slackwater.report._explanation import parts_of
from slackwater.report._files import page_name
from slackwater.report._glance import lasting_breaks
from slackwater.report._group_data import GroupData
from slackwater.report._overview import Overview
from slackwater.report._rendering import render
from slackwater.report._story import tell

_MOST_LISTED = 50


def group_page(overview: Overview, group: GroupData, paged: Collection[str]) -> bytes:
    """`paged` are the keys of the groups that a link can lead to."""
    glance, why, *diagnostics = tell(group)
    events, causes = group["events"], group["incident_causes"]
    incidents = group["incidents"].take(slice(None, -_MOST_LISTED - 1, -1)).records()
    for incident in incidents:
        incident.account = account_of(
            [vars(row) for row in causes.where("started", incident.started).records()]
        )
    return render(
        "group.html",
        overview,
        root="../",
        group=group,
        state=overview.groups.where("group_key", group.key).row(0),
        glance=glance,
        why=why,
        diagnostics=diagnostics,
        incidents=incidents,
        events=events.take(np.argsort(events["next_ts"], kind="stable")).records(),
        breaks=lasting_breaks(group).records()[::-1][:_MOST_LISTED],
        parts={level: parts.records() for level, parts in parts_of(group).items()},
        link=lambda key: page_name(key) if key in paged else "",
    )
