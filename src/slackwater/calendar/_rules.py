"""What is known of a group's calendar before its values are read."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import pandas as pd

from slackwater.calendar._filling import Fill
from slackwater.calendar._ranges import DateRange
from slackwater.calendar._raw import DeclaredEvent
from slackwater.calendar._settings import CalendarSettings
from slackwater.core import decode

_decoded = lru_cache(maxsize=8)(decode)


@dataclass(frozen=True)
class RecurringEvent:
    """A run of days that keeps its place beside a recurring date."""

    anchor: str
    """The name of that date, such as "month end" or "Easter"."""
    first: int
    last: int
    """The run's first and last day, counted from the anchor."""
    effect: float
    """The mean residual on these days: a log ratio, or in a series with negative values a difference."""


@dataclass(frozen=True)
class EventSearch:
    """The recurring events of some known periods."""

    key: str
    """A hash of all that the search reads, so that the events serve no other values."""
    events: tuple[RecurringEvent, ...]
    lent: tuple[RecurringEvent, ...]
    """The other groups' events that were on offer."""


@dataclass(frozen=True)
class PooledEvents:
    """The events of the average of a run's groups, as they were known at one date."""

    freq: str
    since: pd.Timestamp
    """They serve a group whose known periods reach this date."""
    events: tuple[RecurringEvent, ...]


@dataclass(frozen=True)
class CalendarRules:
    """The calendar's settings as they apply to one group. They are stored with its series."""

    holidays: str = ""
    fill: Fill = "linear"
    aggregate: str = "none"
    learn_events: bool = True
    ignored: tuple[str, ...] = ()
    """In lower case."""
    closed: Literal["auto", "never"] | tuple[str, ...] = "auto"
    excluded: tuple[DateRange, ...] = ()
    declared: tuple[DeclaredEvent, ...] = ()
    encoded_pooled: bytes = b""
    """See `pooled`. All groups hold the same sets, so a process decodes them only once."""
    search: EventSearch | None = None
    """The events of the whole record, once they are settled. The later stages then do not search again."""

    @classmethod
    def of(cls, settings: CalendarSettings, declared: tuple[DeclaredEvent, ...] = ()) -> "CalendarRules":
        return cls(
            holidays=settings.holidays,
            fill=settings.fill,
            aggregate=settings.aggregate if isinstance(settings.aggregate, str) else "none",
            learn_events=settings.learn_events,
            ignored=tuple(name.strip().casefold() for name in settings.ignore_events),
            closed=settings.closed,
            excluded=settings.exclude_dates,
            declared=declared,
        )

    @property
    def pooled(self) -> tuple[PooledEvents, ...]:
        """The events that the run's groups share, oldest set first."""
        return _decoded(self.encoded_pooled) if self.encoded_pooled else ()

    def ignores(self, name: str) -> bool:
        return name.casefold() in self.ignored
