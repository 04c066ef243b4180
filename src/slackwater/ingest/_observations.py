"""What ingest hands to the rest of the pipeline."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from slackwater.calendar import RawGroup
from slackwater.core import Columns
from slackwater.ingest._spool import Spool, Spooled


@dataclass(frozen=True, slots=True)
class Outline:
    """What is known of a group without loading its rows. The fields are those of `RawGroup`."""

    key: str
    labels: tuple[str, ...]
    last: pd.Timestamp | None
    freq: str
    timezone: str
    start: pd.Timestamp | None
    n_rows: int
    load: Callable[[], RawGroup]

    @classmethod
    def of(cls, raw: RawGroup, spool: Spool) -> "Outline":
        """The outline of a group that is kept in `spool` from now on."""
        n_rows = len(raw.period)
        load = spool.keep(raw, 8 * n_rows * (2 + len(raw.covariates) + len(raw.categories)))
        return cls(raw.key, raw.labels, raw.last, raw.freq, raw.timezone, raw.start, n_rows, load)

    def then(self, change: Callable[[RawGroup], RawGroup]) -> "Outline":
        """The same group, with `change` made to it each time that it is loaded."""
        return replace(self, load=lambda: change(self.load()))


class Groups(Spooled[RawGroup]):
    """A source's groups, sorted by key. Each is loaded when it is asked for."""

    def __init__(self, outlines: Iterable[Outline]) -> None:
        self.outlines = sorted(outlines, key=lambda outline: outline.key)
        super().__init__(outline.load for outline in self.outlines)


@dataclass(frozen=True)
class Observations:
    """A whole source."""

    groups: Groups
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
    key = "/".join(labels)
    if "%" not in key and key.count("/") < len(labels):
        return key
    return "/".join(label.replace("%", "%25").replace("/", "%2F") for label in labels)


def group_labels(key: str, n_columns: int) -> tuple[str, ...]:
    """The labels from which `group_key` made a key.

    >>> group_labels("a%2Fb/5%25", 2)
    ('a/b', '5%')
    """
    if n_columns < 2:
        return (key,) * n_columns
    return tuple(label.replace("%2F", "/").replace("%25", "%") for label in key.split("/"))
