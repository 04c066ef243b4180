"""The calendar's columns and marks for a regression, for past and future, at any frequency."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from slackwater.calendar._history import History
from slackwater.calendar._ranges import spans_of
from slackwater.calendar._rules import EventSearch
from slackwater.calendar.effects._kinds import KINDS
from slackwater.calendar.effects._terms import Block, Event
from slackwater.calendar.learning._sizes import Sizes
from slackwater.core import Bools, Floats, Ints

HOLIDAY_WINDOW = 3
"""By default, the days on each side of a holiday that get terms of their own."""


@dataclass(frozen=True)
class Features:
    """What the calendar says of some periods. Each array has an entry a period; slicing takes some."""

    blocks: tuple[Block, ...]
    """Only terms that occur in a known period with a value have a column."""
    events: tuple[Event, ...]
    name: NDArray[np.object_]
    """Of the event or holiday that the period holds, or ""."""
    is_holiday: Bools
    is_event: Bools
    """Whether the period holds a declared or a learned event, or a text covariate's level."""
    is_near: Bools
    """Whether it lies beside a holiday, or at the turn of the year."""
    is_unprecedented: Bools
    """Whether it holds an event that this group has not yet been through."""
    weekday: Ints
    """Of the period's first day. Monday is 0."""
    is_weekend: Bools
    """By the country's working week. False in periods longer than a day."""
    is_closed: Bools
    """A known period with a sale is not closed, whatever the usual hours, unless the settings list it."""
    is_excluded: Bools
    closed_value: float
    """What a closed period is worth: 0, or NaN for a level such as a price."""
    search: EventSearch
    """The learned events, in a form that can be stored."""
    _sizes: Sizes
    _rows: Ints

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Features":
        arrays = {
            name: part[rows].copy() for name, part in vars(self).items() if isinstance(part, np.ndarray)
        }
        return Features(**vars(self) | arrays | {"blocks": tuple([block[rows] for block in self.blocks])})  # type: ignore[arg-type]

    @property
    def is_day_off(self) -> Bools:
        """Weekends, and holidays that take up the whole period."""
        return self.is_weekend | (self.is_holiday & self._sizes.history.periods.is_within_a_day)

    @property
    def factor(self) -> Floats:
        """The events' effect, for models without regressors: value = usual * factor + offset. Positive."""
        return self._sizes.factor[self._rows]

    @property
    def offset(self) -> Floats:
        """0 unless the series has negative values, whose events add to it and do not multiply it."""
        return self._sizes.offset[self._rows]

    def effect_in(self, rows: Ints) -> float:
        """The mean effect of the calendar in these periods, as a share of the usual value."""
        return self._sizes.as_share(self._sizes.effect[self._rows[rows]])

    def effect_of(self, label: str) -> float:
        """The effect of one unit of this column, as a share of the usual value."""
        labels = [own for block in self.blocks for own in block.labels]
        return self._sizes.as_share(self._sizes.coefficients[[own == label for own in labels]])

    def split_borrowed(self) -> tuple["Features", Floats]:
        """The same without the events that only other groups have been through, and their factor alone."""
        borrowed = self._sizes.borrowed
        if not borrowed.any():
            return self, np.ones(len(self))
        own = replace(self, _sizes=replace(self._sizes, borrowed=np.zeros(len(borrowed))))
        return own, np.exp(borrowed[self._rows])

    def measured_on(self, values: Floats) -> "Features":
        """The same, with `factor` and `offset` measured on these values of the series' periods."""
        history = self._sizes.history
        value = np.where(np.isnan(history.value), np.nan, values[: len(history.value)])
        return replace(self, _sizes=replace(self._sizes, history=replace(history, value=value)))


def make_features(history: History) -> Features:
    """The features of all the history's periods."""
    periods, learnable, n = history.periods, history.learnable, len(history.periods)
    blocks: list[Block] = []
    events: list[Event] = []
    is_near, search = np.zeros(n, dtype=bool), EventSearch("", (), ())
    for kind in KINDS:
        effects = kind(history, events)
        blocks += [block.seen_in(learnable) for block in effects.blocks]
        events += effects.events
        is_near |= effects.is_near
        search = effects.search or search
    name = np.full(n, "", dtype=object)
    is_holiday, is_event, is_unprecedented = np.zeros((3, n), dtype=bool)
    borrowed = np.zeros(n)
    for event in reversed(events):
        rows = periods.overlaps(event.spans).period
        name[rows] = event.name
        (is_holiday if event.is_day_off else is_event)[rows] = True
        if event.is_unprecedented:
            is_unprecedented[rows] = True
            borrowed[rows] += event.borrowed
    is_weekend, days = np.zeros(n, dtype=bool), history.days
    if periods.is_within_a_day:
        is_weekend = days.is_weekend[days.at(periods.day)]
    used, excluded = _distinct_labels([block for block in blocks if block.labels]), history.rules.excluded
    return Features(
        blocks=used,
        events=tuple(events),
        name=name,
        is_holiday=is_holiday,
        is_event=is_event,
        is_near=is_near & ~is_holiday,
        is_unprecedented=is_unprecedented,
        weekday=periods.weekday,
        is_weekend=is_weekend,
        is_closed=history.closures.is_closed,
        is_excluded=periods.touching(spans_of(excluded)) if excluded else np.zeros(n, dtype=bool),
        closed_value=history.closures.value,
        search=search,
        _sizes=Sizes(history, used, is_holiday | is_event, borrowed),
        _rows=np.arange(n),
    )


def _distinct_labels(blocks: list[Block]) -> tuple[Block, ...]:
    """A declared event may have a holiday's name. The later label then says which block it is in."""
    taken: set[str] = set()
    for place, block in enumerate(blocks):
        if not taken.isdisjoint(block.labels):
            labels = tuple(f"{label} ({block.name})" if label in taken else label for label in block.labels)
            blocks[place] = replace(block, labels=labels)
        taken.update(blocks[place].labels)
    return tuple(blocks)
