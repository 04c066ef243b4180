"""The levels of a hierarchy, and the names of its totals."""

from collections.abc import Sequence
from itertools import combinations

from slackwater.core import InputError
from slackwater.settings import SourceSettings

ALL = "(all)"
"""The label of a total in each column that it sums over."""

Level = tuple[int, ...]
"""The places in `source.groups` of the columns that a level keeps."""


def levels_of(source: SourceSettings) -> list[Level]:
    """The levels that `source.totals` adds, the highest first. Each keeps the column `metric`, if there is
    one."""
    if not source.totals:
        return []
    columns = source.groups[:-1] if source.has_metrics else source.groups
    if not columns:
        raise InputError("source.totals needs groups to add up. Name their columns with --group.")
    places = range(len(columns))
    if source.totals == "nested":
        levels = [tuple(places[:n]) for n in places]
    elif source.totals == "all":
        levels = [level for n in places for level in combinations(places, n)]
    else:
        for name in (name for kept in source.totals for name in kept if name not in source.groups):
            raise InputError(
                f"source.totals keeps {name!r}, which is no group column. Those are "
                f"{', '.join(map(repr, columns))}. "
                'Give "nested", "all", or for each level the columns that it keeps, as in [[], ["region"]].'
            )
        levels = [tuple(at for at in places if columns[at] in kept) for kept in source.totals]
    metric = (len(columns),) * source.has_metrics
    return [
        level + metric
        for level in sorted(set(levels), key=lambda one: (len(one), one))
        if len(level) < len(columns)
    ]


def labels_at(level: Level, labels: Sequence[str]) -> tuple[str, ...]:
    """The labels of the total at this level that holds a group.

    >>> labels_at((0,), ("west", "007"))
    ('west', '(all)')
    """
    return tuple(label if at in level else ALL for at, label in enumerate(labels))


def level_name(labels: Sequence[str], source: SourceSettings) -> str:
    """The group columns that a group keeps, as `groups.level` gives them."""
    return ", ".join(
        name for name, label in zip(source.groups, labels, strict=True) if label != ALL or not source.totals
    )
