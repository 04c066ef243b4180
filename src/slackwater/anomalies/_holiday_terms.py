"""Holidays, and the days beside them, as terms of a regression."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater._arrays import Bools, Ints
from slackwater.calendar._frequency import DAY, Frequency
from slackwater.calendar._holidays import holiday_names


@dataclass(frozen=True)
class HolidayTerms:
    periods: dict[str, Ints]
    """The indices at which each term is 1, in order."""
    name: np.ndarray
    """The holiday that each period is or holds, or ""."""
    is_holiday: Bools
    is_beside: Bools
    """The periods just before and after a holiday."""


def holiday_terms(code: str, clock: np.ndarray, freq: Frequency) -> HolidayTerms:
    """A term for each holiday by name, apart for working days and weekends, and terms that all share.

    Months and longer periods have none: their seasonal means already hold the holidays.
    """
    n = len(clock)
    names, is_holiday, is_beside = np.full(n, "", dtype=object), np.zeros(n, bool), np.zeros(n, bool)
    if not code or freq.seconds > 16 * DAY:
        return HolidayTerms({}, names, is_holiday, is_beside)
    days = clock.astype("datetime64[D]").astype(np.int64)
    length = round(freq.seconds / DAY) if freq.seconds >= 2 * DAY else 1
    dates = np.arange(days[0] - length, days[-1] + 2 * length)
    labels = holiday_names(code, pd.DatetimeIndex(dates.astype("datetime64[D]").astype("datetime64[us]")))
    found = np.flatnonzero(labels != "")
    # Row i holds the bounds of the periods before, on and after holiday i.
    edges = days.searchsorted(dates[found, None] + length * np.arange(-2, 2), side="right").tolist()
    terms: dict[str, list[int]] = defaultdict(list)
    for date, label, (before, on, after, end) in zip(
        dates[found].tolist(), labels[found], edges, strict=True
    ):
        name = label.removesuffix(" (observed)")
        names[on:after], is_holiday[on:after], is_beside[before:end] = name, True, True
        weekday = (date + 3) % 7
        if weekday >= 5:
            terms[f"{name} at a weekend"] += range(on, after)
            continue
        terms["a holiday"] += range(on, after)
        terms[name] += range(on, after)
        for side, rows, step in (("before", range(before, on), -1), ("after", range(after, end), 1)):
            is_rest = length == 1 and (weekday + step) % 7 >= 5
            terms[f"{'a weekend day ' if is_rest else ''}{side} {name}"] += rows
    if freq.is_subdaily:
        hours = clock.astype("datetime64[h]").astype(np.int64) % 24
        for row in terms["a holiday"]:
            terms[f"hour {hours[row]} of a holiday"].append(row)
    periods = {
        term: np.array(sorted(set(rows)), dtype=np.int64) for term, rows in sorted(terms.items()) if rows
    }
    return HolidayTerms(periods, names, is_holiday, is_beside & ~is_holiday)
