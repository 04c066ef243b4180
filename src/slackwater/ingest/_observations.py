"""What ingest hands to the rest of the pipeline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from slackwater._arrays import Floats, Ints
from slackwater.tables._schema import Columns


@dataclass(frozen=True)
class RawGroup:
    """One group's rows, placed on its grid. The same rows give the same object, in any form or order."""

    key: str
    labels: tuple[str, ...]
    """In the order of `source.groups`."""
    last: pd.Timestamp | None
    """The period of the last value."""
    freq: str
    timezone: str
    """Set only for periods shorter than a day; `start` and `last` are then in UTC."""
    start: pd.Timestamp | None
    """The period of the first row. None if no row is left."""
    period: Ints
    """For each row, the number of periods since `start`. Sorted; only replicate samples share one."""
    low: Floats
    high: Floats
    """The truth lies in [low, high], as in `Samples`. Both are NaN in a row of covariates alone."""
    covariates: dict[str, Floats]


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


def group_key(labels: Sequence[str]) -> str:
    """One text that tells a group from every other with as many labels.

    >>> group_key([]), group_key(["a/b"]), group_key(["a/b", "5%"])
    ('all', 'a/b', 'a%2Fb/5%25')
    """
    if len(labels) < 2:
        return labels[0] if labels else "all"
    return "/".join(label.replace("%", "%25").replace("/", "%2F") for label in labels)
