"""Public holidays, by name."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def holiday_names(code: str, clock: pd.DatetimeIndex) -> NDArray[np.object_]:
    """The name of the holiday on the date of each local time in `clock`, or "" on an ordinary day.

    `code` is a country ("US"), a subdivision ("US-DC"), or "" for no holidays.
    """
    names = np.full(len(clock), "", dtype=object)
    if code and len(clock):
        days = clock.to_numpy().astype("datetime64[D]")
        dates, labels = _holidays(code, clock.min().year, clock.max().year)
        if len(dates):
            nearest = np.searchsorted(dates, days).clip(max=len(dates) - 1)
            hit = dates[nearest] == days
            names[hit] = labels[nearest[hit]]
    return names


@cache
def _holidays(code: str, first: int, last: int) -> tuple[NDArray[np.datetime64], NDArray[np.object_]]:
    import holidays

    country, _, subdivision = code.partition("-")
    # A fixed language keeps the names the same whatever the machine's locale.
    found = holidays.country_holidays(
        country, subdiv=subdivision or None, years=range(first, last + 1), language="en_US"
    )
    dates = sorted(found)
    return np.array(dates, dtype="datetime64[D]"), np.array([found[day] for day in dates], dtype=object)
