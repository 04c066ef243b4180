"""What a stage hands back.

A stage is a plain function `(Group) -> StageResult`. It may raise `Skipped`; any other exception fails
that group alone. What a stage learns across groups comes from a pooling function
`(Groups, Settings, remembered) -> Pool` that runs before it.

Choices, carried results and pools are stored and sent between processes, so they are frozen dataclasses
of numbers, text, bytes, None, tuples, lists, dicts, NumPy arrays, Timestamps and DatetimeIndexes.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from slackwater.core._arrays import Columns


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
    keeps_date: bool = False
    """Whether `choices` are those of `Group.choices` with fresher estimates, and so are not made anew."""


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
    group_tables: Iterable[tuple[str, Mapping[str, Columns]]] = ()
    """Groups' keys with rows of `per_group` tables. They may be computed only as they are read, and once."""
