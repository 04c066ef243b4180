"""`vanished.parquet`: the last rows of the groups that have left the source, which cannot be read again."""

import logging
import time
from collections.abc import Collection, Mapping

import pyarrow as pa
import pyarrow.parquet as pq

from slackwater.ingest import Outline, Spool
from slackwater.resources.store._folder import Folder, move_into_place
from slackwater.resources.store._source_rows import SCHEMA, in_batches, raw_groups, rows_table, rows_writer
from slackwater.resources.store._store import INGEST, WHOLE, Store

_log = logging.getLogger("slackwater")

Vanished = Mapping[str, tuple[Outline, str]]
"""By key: a group's rows, and the hash of the source columns for which they were read."""


def find_vanished(
    folder: Folder, store: Store, present: Collection[str], spool: Spool | None = None
) -> Vanished:
    """The groups that an earlier run read and that are not among `present`.

    The file and the partition store each hold them, so either makes up for the loss of the other.
    """
    spool = spool or Spool(folder.scratch)
    found = _read_file(folder, spool)
    for key, entry in sorted(store.entries[INGEST].items()):
        # A total is made anew from its parts.
        if key != WHOLE and key not in present and (raw := store.raw_group(key)).total is None:
            found[key] = (Outline.of(raw, spool), entry.context)
    return {key: found[key] for key in sorted(found) if key not in present}


def save_vanished(folder: Folder, vanished: Vanished) -> None:
    """Replace the file, or remove it if no group has vanished."""
    if not vanished:
        folder.vanished.unlink(missing_ok=True)
        return
    draft, read_for = folder.scratch / folder.vanished.name, pa.field("read_for", pa.string())
    with rows_writer(draft, SCHEMA.append(read_for), write_page_checksum=True) as writer:
        for batch in in_batches(group.load() for group, _ in vanished.values()):
            hashes = pa.array([vanished[raw.key][1] for raw in batch])
            writer.write_table(rows_table(batch).append_column(read_for, hashes))
    move_into_place(draft, folder.vanished)


def _read_file(folder: Folder, spool: Spool) -> dict[str, tuple[Outline, str]]:
    if not folder.vanished.is_file():
        return {}
    found = {}
    try:
        with folder.vanished.open("rb") as stream:
            file = pq.ParquetFile(stream, page_checksum_verification=True)
            for table in map(file.read_row_group, range(file.num_row_groups)):
                for raw, own in zip(raw_groups(table).values(), table["read_for"].to_pylist(), strict=True):
                    found[raw.key] = (Outline.of(raw, spool), own)
    except (pa.ArrowException, OSError) as error:
        # Only the system's own errors have a number, and they do not show that the file is damaged.
        if getattr(error, "errno", None):
            raise
        aside = folder.vanished.rename(folder.root / f"damaged-{int(time.time())}-{folder.vanished.name}")
        _log.warning("%s was damaged. Its groups are taken from partitions/, if that holds them.", aside)
        return {}
    return found
