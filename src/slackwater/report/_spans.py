"""Stretches of a group's record: its end in detail, and all of it."""

from collections.abc import Callable

import numpy as np

from slackwater.report._chart import Figure, Trace
from slackwater.report._drawing import dots, observations
from slackwater.report._group_data import RECENT_VALUES, GroupData
from slackwater.report._rows import Rows
from slackwater.report._thinning import thin


def span_views(
    group: GroupData, draw: Callable[[np.datetime64], Figure], recent_first: bool = False
) -> dict[str, Figure]:
    """`draw` takes the first period to show. A short record has only one view."""
    whole = draw(group["calendar"]["ts"][0])
    # Counting values gives a sparse record as many as a full one.
    sampled = group.samples["ts"]
    if len(sampled) <= 1.5 * RECENT_VALUES:
        return {"": whole}
    views = [("whole record", whole), ("recent", draw(sampled[-RECENT_VALUES]))]
    return dict(reversed(views) if recent_first else views)


def start_of_close_view(group: GroupData) -> np.datetime64:
    """Far enough back to show the rhythm, and near enough to leave the forecast a good part of the width."""
    # Of a sparse record, a few dozen samples may reach back for years.
    n_values = 12 if group.is_sparse else max(36, 3 * len(group["forecast_summary"]))
    start: np.datetime64 = group.samples["ts"][-n_values:][0]
    return start


def raw_values(group: GroupData, start: np.datetime64, name: str, colour: str) -> Trace:
    """What was observed from `start` on. Filled periods stay gaps."""
    if group.is_sparse:
        rows = thin(group.samples.since(start), "value")
        return dots(rows["ts"], rows["value"], name, colour, size=4)
    calendar = group["calendar"].since(start)
    seen = np.where(calendar["is_filled"], np.nan, calendar["value"])
    rows = thin(Rows({"ts": calendar["ts"], "value": seen}), "value")
    return observations(rows["ts"], rows["value"], name, colour, width=1)
