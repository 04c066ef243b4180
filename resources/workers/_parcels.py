"""What is sent to a worker: one group's inputs, or where in the store they lie."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from slackwater.calendar import RawGroup
from slackwater.core import decode
from slackwater.group import Group
from slackwater.resources.store import IndexEntry, Segments
from slackwater.settings import Settings


@dataclass(frozen=True)
class Common:
    """What all groups of a stage are given."""

    settings: Settings
    latest: pd.Timestamp | None = None
    shared: bytes | None = None
    store: Path | None = None
    """The folder of the segments, if the workers can reach it. They then read and write there themselves."""


@dataclass(frozen=True)
class Parcel:
    """One group's inputs to one stage."""

    key: str
    encoded: Mapping[str, bytes] = field(default_factory=dict)
    """Fields of `Group`, by name, as the store holds them. A group without a calendar has no `series`."""
    plain: Mapping[str, Any] = field(default_factory=dict)
    """More fields of `Group`, which come from the history."""
    raw: RawGroup | None = None
    """The source's rows, for the calendar stage alone."""
    stored: tuple[tuple[str, str], ...] = ()
    """Inputs that are yet to be read: `raw` or a field of `Group`, each with the segment that holds it.

    Where a field is named twice, the last segment that has something for the group counts.
    """
    entry: IndexEntry = IndexEntry("")  # noqa: RUF009
    """The new fingerprint and context, with the earlier choices' identity if they still stand."""

    def fetched(self, segments: Segments) -> "Parcel":
        """The parcel with its stored inputs read."""
        encoded, raw = dict(self.encoded), self.raw
        for name, segment in reversed(self.stored):
            if name == "raw":
                raw = segments.raw_groups(segment)[self.key]
            elif name not in encoded:
                state = segments.states(segment)[self.key]
                if (data := state.choices if name == "choices" else state.carry) is not None:
                    encoded[name] = data
        return replace(self, encoded=encoded, raw=raw, stored=())

    def open(self, common: Common) -> Group:
        fields = {name: decode(data) for name, data in self.encoded.items()}
        shared = None if common.shared is None else decode(common.shared)
        return Group(settings=common.settings, shared=shared, latest=common.latest, **fields, **self.plain)
