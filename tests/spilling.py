"""Make small sources take the path of those that are too large for memory."""

from contextlib import contextmanager
from dataclasses import replace

import pyarrow as pa
import pytest
from reading import content

from slackwater.core import InputError
from slackwater.ingest import _by_group, _cells, _source_cells, _spool


@contextmanager
def spilling(n_pieces=5, bucket_rows=50, memory=0):
    """Cut each part into pieces, sort few rows at a time, and spill all past `memory` bytes."""
    keep_parts = _source_cells.Parts.__init__

    def pieces(part):
        step = max(-(-len(part.lines) // n_pieces), 1)
        for rows in (slice(at, at + step) for at in range(0, len(part.lines), step)):
            columns = {name: pa.concat_arrays([cells[rows]]) for name, cells in part.columns.items()}
            yield replace(part, columns=columns, lines=part.lines[rows])

    def keep_pieces(self, parts, spool=None):
        keep_parts(self, (piece for part in parts for piece in pieces(part)), spool)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_source_cells.Parts, "__init__", keep_pieces)
        patch.setattr(_by_group, "BUCKET_ROWS", bucket_rows)
        patch.setattr(_cells, "_WAITING", 0)
        patch.setattr(_spool, "MEMORY", memory)
        yield


def outcome(read):
    """All that a user learns from a reading, or the message of its refusal."""
    try:
        found = read()
    except InputError as error:
        return str(error)
    return content(found), repr(found.tables), found.notes, found.n_rows, found.n_rejected, found.latest
