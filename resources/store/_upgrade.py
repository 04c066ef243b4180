"""Bring a partition store that another version of the code wrote up to date.

Each step is decided by what the store holds, not by a version number, and takes effect in one transaction.
So an upgrade that is killed halfway is finished by the next run.
"""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from slackwater.calendar import RawGroup
from slackwater.core import code_version
from slackwater.resources.store._folder import Folder
from slackwater.resources.store._source_rows import SOURCE_ROWS, pack_rows
from slackwater.resources.store._store import INGEST, WHOLE, Store
from slackwater.resources.store._vanished import find_vanished, save_vanished


def upgrade_store(folder: Folder, store: Store) -> None:
    """Keep the source's rows, and forget all that other code computed from them.

    Results, pools and remembered choices are encoded under the names of that code's classes, so they are
    dropped unread.
    """
    if store.note("code") == code_version():
        return
    if any(store.entries.values()):
        _forget_results(folder, store)
    store.set_notes(code=code_version())


def _forget_results(folder: Folder, store: Store) -> None:
    _convert_source_rows(store)
    entries = store.entries[INGEST]
    present = {key for key in entries if key == WHOLE or entries[key].details["in_source"]}
    save_vanished(folder, find_vanished(folder, store, present))
    computed = [(step, key) for step, by_group in store.entries.items() for key in by_group if step != INGEST]
    store.commit({}, forget=[*computed, (INGEST, WHOLE)])


def _convert_source_rows(store: Store) -> None:
    """Format 1 held each group's rows as one encoded value. Write them as plain columns."""
    by_segment = defaultdict(list)
    for key, entry in store.entries[INGEST].items():
        if key != WHOLE and not store.has(entry.segment, SOURCE_ROWS):
            by_segment[entry.segment].append(key)
    for keys in by_segment.values():
        groups = [_read_format_1(store.state(INGEST, key).carry or b"") for key in keys]
        entries = {key: store.entries[INGEST][key] for key in keys}
        store.commit({INGEST: store.write(INGEST, pack_rows(groups), entries)})


def _read_format_1(data: bytes) -> RawGroup:
    """A line of JSON, followed by the memory of the arrays. This reader is independent of today's codec."""
    header, _, memory = data.partition(b"\n")
    fields = json.loads(header)[-1]

    def array(node: list[Any]) -> Any:
        _, dtype, _, start, stop = node
        return np.frombuffer(memory[start:stop], dtype)

    def time(node: list[Any] | None) -> pd.Timestamp | None:
        return pd.Timestamp(node[1]) if node else None

    return RawGroup(
        key=fields["key"],
        labels=tuple(fields["labels"][1:]),
        last=time(fields["last"]),
        freq=fields["freq"],
        timezone=fields["timezone"],
        start=time(fields["start"]),
        period=array(fields["period"]),
        low=array(fields["low"]),
        high=array(fields["high"]),
        covariates={name: array(cells) for _, name, cells in fields["covariates"][1:]},
    )
