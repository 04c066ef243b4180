"""Which groups are gone for good."""

from collections.abc import Mapping

import pandas as pd

from slackwater.core import InputError
from slackwater.ingest import Outline
from slackwater.resources._workspace import Workspace
from slackwater.resources.store import INGEST, WHOLE


def retired_groups(
    groups: Mapping[str, Outline], latest: pd.Timestamp | None, workspace: Workspace
) -> set[str]:
    """The keys in `run.retired`, and the groups that lag `run.retire_after_days` behind `latest`.

    A retired group raises no alert, so wrong dates or a wide outage must not retire most groups unasked.
    """
    run = workspace.settings.run
    listed = groups.keys() & set(run.retired)
    silent = {
        key
        for key, raw in groups.items()
        if latest and raw.last and 0 < run.retire_after_days < (latest - raw.last) / pd.Timedelta(days=1)
    }
    if not groups.keys() - listed - silent:
        raise InputError("Every group is retired. Shorten run.retired.")
    # Groups that an earlier run retired do not count, however many of them the source still holds.
    known = (workspace.store.entries[INGEST].keys() - {WHOLE}) or workspace.past.judged.keys()
    active = ((groups.keys() & known) or groups.keys()) - listed
    leaving = sorted(active & silent)
    if 2 * len(leaving) > len(active) and not run.allow_shrink:
        ahead = max(groups.values(), key=lambda raw: raw.last or pd.Timestamp.min)
        raise InputError(
            f"run.retire_after_days would retire {len(leaving):,} of {len(active):,} groups at once, such as "
            f"{leaving[0]}, whose last value is of {groups[leaving[0]].last}, while {ahead.key} has one of "
            f"{ahead.last}. The warehouse was left as it is. If that date is wrong, mend it; if the groups "
            "are gone, pass --set run.allow_shrink=true."
        )
    return listed | silent
