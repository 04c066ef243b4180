"""The two views of a long record: its end in detail, and all of it."""

from collections.abc import Callable

import numpy as np

from slackwater.report._chart import Figure
from slackwater.report._group_data import RECENT_VALUES, GroupData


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
