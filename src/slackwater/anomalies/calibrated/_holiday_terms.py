"""Holidays, and the days beside them, as terms of a regression."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from slackwater.calendar import DAY, Frequency, holiday_names
from slackwater.core import Bools, Floats, Ints


@dataclass(frozen=True)
class HolidayTerms:
    terms: tuple[str, ...]
    term: Ints
    period: Ints
    """With `term`, the places at which a term is 1."""
    name: np.ndarray
    """The holiday that each period is or holds, or ""."""
    is_holiday: Bools
    is_beside: Bools
    """The periods just before and after a holiday."""

    def total(self, by_term: Sequence[float]) -> Floats:
        """For each period, the sum of these numbers over its terms."""
        return np.bincount(self.period, np.array(by_term, dtype=float)[self.term], len(self.name)).astype(
            float
        )

    def columns(self, rows: Ints) -> dict[str, Floats]:
        """The terms that occur on these periods, which are in order."""
        design = np.zeros((len(self.terms), len(rows)))
        place = rows.searchsorted(self.period).clip(max=len(rows) - 1)
        inside = rows[place] == self.period
        design[self.term[inside], place[inside]] = 1.0
        return {self.terms[term]: design[term] for term in np.unique(self.term[inside]).tolist()}


def holiday_terms(code: str, clock: np.ndarray, freq: Frequency) -> HolidayTerms:
    """A term for each holiday by name, apart for working days and weekends, and terms that all share.

    Months and longer periods have none: their seasonal means already hold the holidays.
    """
    if not code or freq.seconds > 16 * DAY:
        nowhere, never = np.empty(0, dtype=np.int64), np.zeros(len(clock), dtype=bool)
        return HolidayTerms((), nowhere, nowhere, np.full(len(clock), "", dtype=object), never, never)
    return _holiday_terms(code, clock.astype("datetime64[h]").tobytes(), freq)


@lru_cache(maxsize=4)
def _holiday_terms(code: str, times: bytes, freq: Frequency) -> HolidayTerms:
    """Most groups of a run have the same periods."""
    clock = np.frombuffer(times, dtype="datetime64[h]")
    n = len(clock)
    names, is_holiday, is_beside = np.full(n, "", dtype=object), np.zeros(n, bool), np.zeros(n, bool)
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
        hours = clock.astype(np.int64) % 24
        for row in terms["a holiday"]:
            terms[f"hour {hours[row]} of a holiday"].append(row)
    found_terms = tuple(sorted(term for term, rows in terms.items() if rows))
    places = [(k, row) for k, term in enumerate(found_terms) for row in sorted(set(terms[term]))]
    term, period = np.array(places, dtype=np.int64).reshape(-1, 2).T
    return HolidayTerms(found_terms, term, period, names, is_holiday, is_beside & ~is_holiday)
