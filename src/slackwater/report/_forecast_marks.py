"""A group's forecast as marks: the same on the front page and on the group's."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from slackwater.report._chart import Trace
from slackwater.report._drawing import BLUE, band, line, tint
from slackwater.report._group_data import GroupData
from slackwater.report._thinning import thin

_OPACITIES = {95: 0.1, 80: 0.17, 50: 0.26}


def fan_marks(group: GroupData, widths: Sequence[int], name: str = "median") -> list[Trace]:
    """The central intervals of these widths, and last the median. Nothing if there is no forecast."""
    summary = thin(group["forecast_summary"], "median")
    if not len(summary):
        return []
    last = group["calendar"].take(group["calendar"]["ts"] <= summary["origin"][0]).row(-1)
    # The fan opens from the last value, which also gives a forecast of one step a width.
    ts, opened = np.append(last.ts, summary["ts"]), partial(np.append, last.value)
    fan = [
        band(
            ts,
            opened(summary[f"lower_{width}"]),
            opened(summary[f"upper_{width}"]),
            f"{width}%" if name == "median" else f"{width}% range",
            tint(BLUE, _OPACITIES[width]),
        )
        for width in widths
    ]
    return [*fan, line(ts, opened(summary["median"]), name, BLUE, 2)]
