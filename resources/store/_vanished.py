"""`vanished.parquet`: the last rows of the groups that have left the source, which cannot be read again."""

import logging
import time
from collections.abc import Collection, Mapping

import pyarrow as pa
import pyarrow.parquet as pq

from slackwater.calendar import RawGroup
from slackwater.resources.store._folder import Folder, write_atomically
from slackwater.resources.store._source_rows import raw_groups, rows_table
from slackwater.resources.store._store import INGEST, WHOLE, Store

_log = logging.getLogger("slackwater")

Vanished = Mapping[str, tuple[RawGroup, str]]
"""By key: a group's rows, and the hash of the source columns for which they were read."""


def find_vanished(folder: Folder, store: Store, present: Collection[str]) -> Vanished:
    """The groups that an earlier run read and that are not among `present`.

    The file and the partition store each hold them, so either makes up for the loss of the other.
    """
    found = _read_file(folder)
    for key, entry in sorted(store.entries[INGEST].items()):
        # A total is made anew from its parts.
        if key != WHOLE and key not in present and (raw := store.raw_group(key)).total is None:
            found[key] = (raw, entry.context)
    return {key: found[key] for key in sorted(found) if key not in present}


def save_vanished(folder: Folder, vanished: Vanished) -> None:
    """Replace the file, or remove it if no group has vanished."""
    if not vanished:
        folder.vanished.unlink(missing_ok=True)
        return
    groups, read_for = zip(*vanished.values(), strict=True)
    sink = pa.BufferOutputStream()
    table = rows_table(groups).append_column("read_for", pa.array(read_for))
    pq.write_table(table, sink, store_schema=False, write_page_checksum=True)
    write_atomically(folder.vanished, sink.getvalue().to_pybytes())


def _read_file(folder: Folder) -> dict[str, tuple[RawGroup, str]]:
    if not folder.vanished.is_file():
        return {}
    content = pa.BufferReader(folder.vanished.read_bytes())
    try:
        table = pq.ParquetFile(content, page_checksum_verification=True).read(use_threads=False)
    except (pa.ArrowException, OSError):
        aside = folder.vanished.rename(folder.root / f"damaged-{int(time.time())}-{folder.vanished.name}")
        _log.warning("%s was damaged. Its groups are taken from partitions/, if that holds them.", aside)
        return {}
    read_for = table["read_for"].to_pylist()
    return {raw.key: (raw, own) for raw, own in zip(raw_groups(table).values(), read_for, strict=True)}
