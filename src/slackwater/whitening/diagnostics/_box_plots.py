"""Box plots of a series by hour, weekday and month, as in Tukey (1977), "Exploratory Data Analysis"."""

import numpy as np
import pandas as pd

from slackwater.calendar import DAY, YEAR, Frequency
from slackwater.core import Columns, Floats, Ints


def calendar_slots(clock: pd.DatetimeIndex, freq: Frequency) -> dict[str, Ints]:
    """Each period's place in the cycles of the calendar that are longer than it."""
    times = clock.to_numpy()
    hours = times.astype("datetime64[h]").astype(np.int64)
    hour_of_week = (hours + 3 * 24) % 168  # The epoch was a Thursday.
    slots: dict[str, Ints] = {}
    if freq.is_subdaily:
        slots |= {"hour_of_day": hours % 24, "hour_of_week": hour_of_week}
    if freq.seconds < 7 * DAY:
        slots["day_of_week"] = hour_of_week // 24
    if freq.seconds < YEAR:
        slots["month"] = times.astype("datetime64[M]").astype(np.int64) % 12 + 1
    return slots


def box_plots(values: Floats, slots: Ints) -> Columns:
    """Tukey's box and whiskers for each slot that has a value.

    >>> box = box_plots(np.array([1.0, 2, 3, 4, 50]), np.zeros(5, dtype=int))
    >>> box["median"], box["whisker_high"]
    (array([3.]), array([4.]))
    """
    seen = np.flatnonzero(~np.isnan(values))
    order = seen[np.argsort(values[seen])]
    order = order[np.argsort(slots[order].astype(np.int16), kind="stable")]
    ranked = values[order]
    names, starts, counts = np.unique(slots[order], return_index=True, return_counts=True)
    q1, median, q3 = np.interp(
        starts + np.outer([0.25, 0.5, 0.75], counts - 1), np.arange(len(ranked)), ranked
    )
    margin = 1.5 * (q3 - q1)
    inside = (ranked >= np.repeat(q1 - margin, counts)) & (ranked <= np.repeat(q3 + margin, counts))
    return {
        "slot": names,
        "n": counts,
        "mean": np.add.reduceat(ranked, starts) / counts,
        "whisker_low": np.minimum(q1, np.minimum.reduceat(np.where(inside, ranked, np.inf), starts)),
        "q1": q1,
        "median": median,
        "q3": q3,
        "whisker_high": np.maximum(q3, np.maximum.reduceat(np.where(inside, ranked, -np.inf), starts)),
    }
