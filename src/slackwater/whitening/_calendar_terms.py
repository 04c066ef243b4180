"""The calendar's features, in the arrays that whitening regresses on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from slackwater.calendar import Features
from slackwater.core import Bools, Floats, Ints


@dataclass(frozen=True)
class CalendarTerms:
    """The marks of each period, and the columns of all the calendar's blocks side by side."""

    weekday: Ints
    is_weekend: Bools
    is_day_off: Bools
    is_event: Bools
    holiday: Ints
    """A number for each holiday's name, and 0 in the other periods."""
    has_terms: Bools
    """Whether any column is not 0 in the period."""
    columns: Floats
    """A row for each period that `has_terms`."""
    priors: Floats
    """For each column: a guess at its coefficient's variance, as a share of the series'."""
    blocks: Ints
    """For each column: the number of its block."""

    @classmethod
    def of(cls, features: Features) -> "CalendarTerms":
        parts = [block.columns for block in features.blocks]
        has_terms = features.is_holiday | features.is_event
        for part in parts:
            has_terms |= part.any(axis=1)
        blocks = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts] or 0)
        holiday = np.zeros(len(has_terms), dtype=np.int64)
        holiday[features.is_holiday] = 1 + pd.factorize(features.name[features.is_holiday])[0]
        return cls(
            weekday=features.weekday,
            is_weekend=features.is_weekend,
            is_day_off=features.is_day_off,
            is_event=features.is_event,
            holiday=holiday,
            has_terms=has_terms,
            columns=np.hstack([np.empty((has_terms.sum(), 0)), *(part[has_terms] for part in parts)]),
            priors=np.array([block.prior for block in features.blocks])[blocks],
            blocks=blocks,
        )

    @cached_property
    def is_special(self) -> Bools:
        """Whether the period holds a holiday or an event itself, and is not merely near one."""
        return self.is_event | (self.holiday > 0)

    @cached_property
    def rows(self) -> Ints:
        """The period of each row of `columns`."""
        return np.flatnonzero(self.has_terms)

    @cached_property
    def is_detail(self) -> Bools:
        """For each column: whether its block touches ordinary periods, as the days around holidays do."""
        touches = self.columns[~self.is_special[self.rows]].any(axis=0)
        return (np.bincount(self.blocks, touches) > 0)[self.blocks]

    def brief(self, n: int) -> "CalendarTerms":
        """The first `n` periods, without the details. Most columns are details, and rough fits need none."""
        is_special, kept = self.is_special[:n], ~self.is_detail
        return CalendarTerms(
            weekday=self.weekday[:n],
            is_weekend=self.is_weekend[:n],
            is_day_off=self.is_day_off[:n],
            is_event=self.is_event[:n],
            holiday=self.holiday[:n],
            has_terms=is_special,
            columns=self.columns[np.ix_(self.is_special[self.rows] & (self.rows < n), kept)],
            priors=self.priors[kept],
            blocks=self.blocks[kept],
        )
