"""What a stage is given and what it hands back.

A stage is a plain function `(Group) -> StageResult`. It may raise `Skipped`; any other exception fails
that group alone. What a stage learns across groups comes from a pooling function
`(Groups, Settings, remembered) -> Pool` that runs before it.

Choices, carried results and pools are stored and sent between processes, so they are frozen dataclasses
of numbers, text, None, tuples, lists, dicts, NumPy arrays, Timestamps and DatetimeIndexes.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import pandas as pd

from slackwater.calendar._series import GroupSeries
from slackwater.config import Settings
from slackwater.decanting._effect import DriverEffect
from slackwater.tables._schema import Columns
from slackwater.whitening._rhythm import Rhythm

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

    @property
    def seed(self) -> int:
        """The same on every run and worker, and different between groups."""
        return zlib.crc32(self.series.key.encode())


@dataclass(frozen=True)
class StageResult:
    tables: Mapping[str, Columns]
    """Rows by table name, without the group's key and labels."""
    carry: Any = None
    """For the later stages: calendar's `GroupSeries`, decant's `DriverEffect`, whiten's `Rhythm`."""
    choices: Any = None
    """To remember. The very object in `Group.choices` if it was kept; a new one if errors drifted.

    Running the stage again on the same data with these choices gives the same rows.
    """
    reason: str = ""
    """Shown in `stage_status`."""
    skipped: bool = False
    """For a stage that has rows to publish although it could not do its work."""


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


@dataclass(frozen=True)
class Pool:
    """What was learned across groups."""

    shared: Any = None
    """Sent to every group, so it does not grow with their number."""
    by_group: Mapping[str, Any] = field(default_factory=dict)
    """Work already done for single groups, by key. A stage must cope without its entry."""
    choices: Any = None
    """The costly part, handed back as `remembered` until it is due to be remade."""
    tables: Mapping[str, Columns] = field(default_factory=dict)
    """Rows of tables that are not `per_group`."""
