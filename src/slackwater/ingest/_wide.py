"""Turn a table with one column for each group into one with a row for each group and time."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.core import InputError
from slackwater.ingest._headings import loosely
from slackwater.ingest._ledger import listing
from slackwater.ingest._numbers import MISSING, is_text
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._vocabulary import TOTAL


def lengthen(parts: Parts, request: Request) -> Parts:
    """The headings go into the last column of `source.groups`, and the cells into `source.value`."""
    headings = dict.fromkeys(heading for own in parts.headings for heading in own)
    columns = {heading: parts.cells(heading) for heading in headings if heading not in request.names}
    totals = [heading for heading in columns if TOTAL.fullmatch(heading) and len(columns) > 1]
    words = [heading for heading, chunks in columns.items() if _holds_no_numbers(chunks)]
    for what, found in (("totals", totals), ("text", words)):
        if found:
            request.ledger.note(f"Columns of {what} are not read as groups: {listing(found)}.")
    if not columns.keys() - {*totals, *words}:
        raise InputError(
            "source.wide is set, but there is no column of numbers left to be a group. Unset it."
        )
    labels = _one_spelling(
        parts.headings, [heading for heading in columns if heading not in {*totals, *words}]
    )
    return Parts((long for part in parts for long in _lengthen(part, labels, request)), parts.spool)


def _holds_no_numbers(chunks: Sequence[pa.Array]) -> bool:
    """Text or times, as against a group with no value yet."""
    if any(pa.types.is_temporal(chunk.type) for chunk in chunks):
        return True
    if not all(map(is_text, chunks)):
        return False
    sample = {cell.strip().lower() for cell in chunks[0].drop_null()[:200].to_pylist()} - MISSING
    if not sample or any(letter.isdigit() for cell in sample for letter in cell):
        return False
    return not any(
        pc.any(pc.match_substring_regex(chunk.cast(pa.string()), r"^\W*\d")).as_py() for chunk in chunks
    )


def _one_spelling(headers: Sequence[Sequence[str]], headings: Sequence[str]) -> dict[str, str]:
    """North in one file and NORTH in the next are one group, unless some file has both."""
    spellings: dict[str, list[str]] = {}
    for heading in headings:
        spellings.setdefault(loosely(heading), []).append(heading)
    labels: dict[str, str] = {}
    for alike in spellings.values():
        apart = len(alike) > 1 and any(sum(one in own for one in alike) > 1 for own in headers)
        labels |= {heading: heading if apart else alike[0] for heading in alike}
    return labels


def _lengthen(part: Part, labels: dict[str, str], request: Request) -> Iterator[Part]:
    by_type: dict[pa.DataType, list[str]] = {}
    for heading in filter(labels.__contains__, part.columns):
        by_type.setdefault(part.columns[heading].type, []).append(heading)
    n, source = len(part.lines), request.source
    for headings in by_type.values():
        which, rows = np.divmod(np.arange(n * len(headings)), n)
        columns = {name: part.columns[name].take(rows) for name in request.names}
        columns[source.groups[-1]] = pa.DictionaryArray.from_arrays(which, [labels[one] for one in headings])
        columns[source.value_name] = pa.concat_arrays([part.columns[heading] for heading in headings])
        yield Part(part.source, columns, part.lines[rows], part.separator)
