"""Every kind of calendar effect.

A kind is a function of the group's history and of the events that the kinds above it gave. To add one, write
it in a file of its own and list it here. Every stage then has its columns, and the table `events` its rows.
"""

from collections.abc import Callable, Sequence

from slackwater.calendar._history import History
from slackwater.calendar.effects import (
    _categories,
    _declared,
    _holidays,
    _learned,
    _moving_feasts,
    _turn_of_year,
)
from slackwater.calendar.effects._terms import Effects, Event

KINDS: tuple[Callable[[History, Sequence[Event]], Effects], ...] = (
    _declared.declared_events,
    _categories.categories,
    _holidays.public_holidays,
    _turn_of_year.turn_of_year,
    _learned.learned_events,
    _moving_feasts.moving_feasts_and_trading_days,
)
