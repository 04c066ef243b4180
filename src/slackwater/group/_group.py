"""One group, and all the groups of a run, as a stage sees them."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import pandas as pd

from slackwater.calendar import GroupSeries
from slackwater.group._answers import Answer
from slackwater.group._effect import DriverEffect
from slackwater.group._issued import IssuedIntervals
from slackwater.group._rhythm import Rhythm
from slackwater.settings import Settings

T = TypeVar("T")


@dataclass(frozen=True)
class Group:
    """One group, as a stage sees it."""

    series: GroupSeries
    settings: Settings
    effect: DriverEffect | None = None
    """From decant, fitted on the whole record. None where decant found or had no driver."""
    rhythm: Rhythm | None = None
    """From whiten, found on the whole record. None where whiten did not run."""
    choices: Any = None
    """The costly choices that this stage made on an earlier night, or None to make them now."""
    shared: Any = None
    """`Pool.shared` of this stage's pooling function."""
    own: Any = None
    """This group's entry in `Pool.by_group`, if it has one."""
    latest: pd.Timestamp | None = None
    """The last period at which any group of the run has a value."""
    judged_through: pd.Timestamp | None = None
    """The group's last value on the night before: every later period is due a verdict."""
    answers: tuple[Answer, ...] = ()
    """The labels that the user gave this group's alerts, oldest alert first."""
    issued: IssuedIntervals | None = None
    """For the forecast stage at night: the intervals that `auto` published for periods that have passed."""
    forecast: Any = None
    judgement: Any = None
    """What the forecast and anomaly stages carry where there are totals, for reconciliation and causes."""

    @property
    def seed(self) -> int:
        """The same on every run and worker, and different between groups."""
        return zlib.crc32(self.series.key.encode())


class Groups(Protocol):
    """Every usable group of a run, without holding them all in memory."""

    @property
    def keys(self) -> Sequence[str]:
        """Sorted."""

    def map(
        self, function: Callable[..., T], *arguments: Any, keys: Sequence[str] | None = None
    ) -> Iterator[tuple[str, T]]:
        """Yield `(key, function(group, *arguments))` in key order, computed in parallel.

        `function` is defined at the top of a module. A group for which it raises is passed over: its
        trouble shows in its own stage.
        """
