"""Years that may start in any month, and means over them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from slackwater.calendar import Frequency, GroupSeries
from slackwater.core import Bools, Floats, Ints
from slackwater.decanting._clock import months
from slackwater.decanting._data import TrainingData


def year_of(month: Ints, first_month: int) -> Ints:
    """A year is named for the calendar year in which it ends.

    >>> year_of(np.array([1979 * 12 + 8, 1979 * 12 + 9]), first_month=10)
    array([1979, 1980])
    """
    return (month + (13 - first_month) % 12) // 12


@dataclass(frozen=True)
class Years:
    first_month: int
    labels: Ints
    """Every year that the calendar touches."""
    index: Ints
    """For each period, its year's place in `labels`."""
    has_driver: Bools
    whole: Bools
    """For each year, whether the driver covers each of its months and over 90% of its open periods."""

    def start(self, year: int) -> np.datetime64:
        month = (year - 1970) * 12 - (13 - self.first_month) % 12
        return np.datetime64(month, "M").astype("datetime64[D]")

    def spanned_by(self, series: GroupSeries) -> Bools:
        """For each year, whether all its periods lie between the series' first value and its last."""
        outside = _beside(*series.ts.values[[series.first, series.last]], series.freq)
        before, after = year_of(months(series.clock(outside)), self.first_month)
        return (self.labels > before) & (self.labels < after)

    def means(self, values: Floats) -> Floats:
        """For each year, over the periods that have a driver."""
        index, counts = self._with_driver
        return np.bincount(index, values[self.has_driver], len(counts)) / counts

    @cached_property
    def _with_driver(self) -> tuple[Ints, Ints]:
        index = self.index[self.has_driver]
        return index, np.maximum(np.bincount(index, None, len(self.labels)), 1)


@lru_cache(maxsize=16)
def _beside(first: np.datetime64, last: np.datetime64, freq: Frequency) -> pd.DatetimeIndex:
    """The period before `first`, and that after `last`."""
    before = pd.date_range(end=first, periods=2, freq=freq.alias)[:1]
    return before.append(freq.after(pd.Timestamp(last), 1))


def make_years(data: TrainingData, first_month: int) -> Years:
    timeline = data.timeline
    month = months(timeline.clock)
    year = year_of(month, first_month)
    labels = np.arange(year.min(), year.max() + 1)
    index, covered, per_year = year - labels[0], timeline.has_driver | data.is_closed, timeline.freq.per_year
    by_month = np.bincount((index * 12 + month % 12)[covered], minlength=12 * len(labels)).reshape(-1, 12)
    whole = (by_month.sum(axis=1) > 0.9 * per_year) & ((by_month > 0).sum(axis=1) >= min(12, int(per_year)))
    return Years(first_month, labels, index, timeline.has_driver, whole)
