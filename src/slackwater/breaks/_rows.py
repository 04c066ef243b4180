"""The rows of the table `breaks`."""

import pandas as pd

from slackwater.breaks._history import Break, History
from slackwater.calendar import Frequency, duration
from slackwater.core import Columns


def break_rows(history: History, ts: pd.DatetimeIndex, freq: Frequency) -> Columns:
    breaks = history.breaks
    return {
        "started": [ts[found.start] for found in breaks],
        "ended": [None if found.is_open else ts[found.stop - 1] for found in breaks],
        "kind": [found.kind for found in breaks],
        "reason": [_reason(found, freq) for found in breaks],
        "dip_probability": [found.dip_probability if found.is_open else None for found in breaks],
    }


def _reason(found: Break, freq: Frequency) -> str:
    """What was seen, and what was done about it.

    >>> _reason(Break("level_shift", 700, 707, 0.5, is_open=True, dip_probability=0.23), Frequency("D"))
    '50% below the level before; earlier values are moved to the new level; 23% likely to pass'
    """
    periods = duration(found.stop - found.start, freq)
    what = {
        "before_launch": f"zeros for {periods} before the first sale; left out",
        "outlier": f"{_departure(found)} the values around it; left out",
        "shock": f"{_departure(found)} the level before, and {periods} long; left out",
        "level_shift": f"{_departure(found)} the level before; earlier values are moved to the new level",
        "discontinued": f"nothing for {periods}; forecast as 0",
    }[found.kind]
    is_in_doubt = found.is_open and 0.01 <= found.dip_probability < 1
    return f"{what}; {found.dip_probability:.0%} likely to pass" if is_in_doubt else what


def _departure(found: Break) -> str:
    if found.offset:
        return f"{abs(found.offset):,.4g} {'above' if found.offset > 0 else 'below'}"
    if found.factor >= 2:
        return f"{found.factor:,.1f} times"
    return f"{abs(found.factor - 1):.0%} {'above' if found.factor > 1 else 'below'}"
