"""Turn a table with one column for each period into one with a row for each group and period."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.core import InputError
from slackwater.ingest._ledger import listing, place, quote
from slackwater.ingest._numbers import is_text
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._period_headings import date_part_headings, period_headings
from slackwater.ingest._source_cells import Parts

_FLAG = r"(\s*[\[(][A-Za-z, ]{1,5}[\])]|\s+[bcdefinprsuvzABDEFPR]{1,3}|[eprEPR]|\s*[*†‡#¹²³]+)"
_FLAGGED = rf"^(.*?\d%?){_FLAG}+\s*$"
"""A number with a flag for provisional, estimated, a break in the series and so on."""
_WITHHELD = rf"^\s*((:|\.{{2,}}|…|-+){_FLAG}?|[\[(][A-Za-z]{{1,3}}[\])]|[cxzCDFMSX/]|\*+|n\.?[pd]\.?)\s*$"
"""The marks for a number that is not available, confidential or too unreliable to publish."""


def stack_periods(parts: Parts, request: Request) -> tuple[Parts, Request]:
    """The long parts, and the request that reads them.

    A heading is the time. Where the rows have a time of their own, such as a year, it completes that.
    """
    source = request.source
    update: dict[str, object] = {"time": source.date_columns[0]}

    def stack(part: Part) -> Part:
        nonlocal update
        header = [name for name in part.columns if name not in request.names]
        name, headings = source.date_columns[0], period_headings(header)
        if not headings and name in part.columns:
            name, headings = date_part_headings(header)
            update = (
                {"time_of_day": name} if name == "time of day" else {"time": (*source.date_columns, name)}
            )
        if not headings:
            raise InputError(
                f"source.periods_across is set, but the headings of {part.source} are no periods: "
                f"{listing(header, 8)}. If they are months, name the column of years in source.time."
            )
        if unused := [heading for at, heading in enumerate(header) if at not in headings]:
            request.ledger.note(f"Columns that are not read as periods: {listing(unused, 8)}.")
        return _stack(part, {header[at]: text for at, text in headings.items()}, name, request)

    stacked = Parts(map(stack, parts), parts.spool)
    return stacked, replace(request, source=source.model_copy(update=update))


def _stack(part: Part, headings: dict[str, str], name: str, request: Request) -> Part:
    n = len(part.lines)
    chunks = [part.columns[heading] for heading in headings]
    is_typed = not any(map(is_text, chunks))
    cells = pa.concat_arrays(
        [chunk.cast(pa.float64() if is_typed else pa.string(), safe=False) for chunk in chunks]
    )
    has_number = cells.is_valid() if is_typed else _matching(cells, r"^\W*[A-Z]{0,3}\W*\d")
    # Notes under the table have no number, and nor have the series that an office lists but does not know.
    is_data = has_number.to_numpy(zero_copy_only=False).reshape(-1, n).any(axis=0)
    example = place(part.source, int(part.lines[is_data.argmin()]))
    request.ledger.tally("Rows without any number passed over", example, int((~is_data).sum()))
    rows, which = (index.ravel() for index in np.meshgrid(np.flatnonzero(is_data), np.arange(len(headings))))
    cells, lines = cells.take(which * n + rows), part.lines[rows]
    if not is_typed:
        for pattern, kept, what in (
            (_WITHHELD, "", "Marks for a missing or withheld number, read as gaps"),
            (_FLAGGED, r"\1", "Numbers read without their flags"),
        ):
            if len(found := np.flatnonzero(_matching(cells, pattern).to_numpy(zero_copy_only=False))):
                example = f"{quote(cells[found[0]].as_py().strip())} in {place(part.source, lines[found[0]])}"
                request.ledger.tally(what, example, len(found))
                cells = pc.replace_substring_regex(cells, pattern, kept)
    columns = {one: part.columns[one].take(rows) for one in request.names if one in part.columns}
    columns[name] = pa.DictionaryArray.from_arrays(which, list(headings.values()))
    return Part(part.source, columns | {request.source.value_name: cells}, lines, part.separator)


def _matching(cells: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(cells, pattern).fill_null(False)
