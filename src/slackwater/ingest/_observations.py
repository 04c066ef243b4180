"""What ingest hands to the rest of the pipeline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from slackwater.calendar import RawGroup
from slackwater.core import Columns


@dataclass(frozen=True)
class Observations:
    """A whole source."""

    groups: tuple[RawGroup, ...]
    """Sorted by key."""
    n_rows: int
    """Source rows that could be used."""
    tables: Mapping[str, Columns]
    n_rejected: int
    notes: tuple[str, ...]
    """Sentences for the run's summary: what was guessed, collapsed or left out."""
    latest: pd.Timestamp | None = None
    """The latest period that the source as a whole has reached. A stray group may have a later one."""


def group_key(labels: Sequence[str]) -> str:
    """One text that tells a group from every other with as many labels.

    >>> group_key([]), group_key(["a/b"]), group_key(["a/b", "5%"])
    ('all', 'a/b', 'a%2Fb/5%25')
    """
    if len(labels) < 2:
        return labels[0] if labels else "all"
    return "/".join(label.replace("%", "%25").replace("/", "%2F") for label in labels)


def group_labels(key: str, n_columns: int) -> tuple[str, ...]:
    """The labels from which `group_key` made a key.

    >>> group_labels("a%2Fb/5%25", 2)
    ('a/b', '5%')
    """
    if n_columns < 2:
        return (key,) * n_columns
    return tuple(label.replace("%2F", "/").replace("%25", "%") for label in key.split("/"))
