"""Decide which decimal mark a column uses. Only cells such as 1,234 and 1.234 depend on it."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.core import InputError
from slackwater.ingest._ledger import place, quote
from slackwater.ingest._numbers import is_text
from slackwater.ingest._parts import Part, Request

_SAMPLE = 2_000
_AMBIGUOUS = r"^[^\d.,]*[1-9]\d{0,2}[.,]\d{3}(?:[^\d.,eE]\D*)?$"


def _proof_of(mark: str, other: str) -> str:
    """Cells that only this decimal mark can read."""
    shapes = (
        rf"\d*[{mark}](?:\d\d?|\d{{4,}})",
        rf"(?:0?|\d{{4,}})[{mark}]\d{{3}}",
        rf"\d{{1,3}}(?:[{other}'’ \x{{a0}}\x{{202f}}]\d{{2,3}})+[{mark}]\d+",
        rf"\d{{1,3}}(?:[{other}]\d{{2,3}})+[{other}]\d{{3}}",
    )
    return rf"^[^\d.,]*(?:{'|'.join(shapes)})(?:[^\d.,eE]\D*)?$"


_PROOFS = {".": _proof_of(".", ","), ",": _proof_of(",", ".")}


def decimal_marks(
    parts: Sequence[Part], names: Sequence[str], request: Request
) -> dict[tuple[str, str], str]:
    """The mark for each source and column.

    The column's own cells decide; then the file's other columns, the other files, and the separator.
    """
    files: dict[str, list[Part]] = {}
    for part in parts:
        files.setdefault(part.source, []).append(part)
    cells = {(source, name): _text(own, name) for source, own in files.items() for name in names}
    if request.source.decimal != "auto":
        return dict.fromkeys(cells, request.source.decimal)
    votes = {key: _votes(column, files[key[0]][0].separator) for key, column in cells.items()}
    by_file: dict[str, Counter[str]] = {source: Counter() for source in files}
    by_separator: dict[str, Counter[str]] = {part.separator: Counter() for part in parts}
    for (source, _), own in votes.items():
        by_file[source] += own
        by_separator[files[source][0].separator] += own
    marks = {}
    for (source, name), own in votes.items():
        counts = own or by_file[source] or by_separator[files[source][0].separator]
        marks[source, name] = (
            counts.most_common(1)[0][0] if counts else _presume(files[source], name, request)
        )
    if "," in marks.values():
        request.ledger.note("Numbers are read with a decimal comma.")
    return marks


def holds_plain_numbers(cells: pa.Array) -> bool:
    """Whether text cells are numbers as a program writes them, with no point that counts thousands."""
    try:
        cells[:_SAMPLE].cast(pa.float64())
    except pa.ArrowInvalid:
        return False
    return cells.null_count < len(cells) and "," not in _votes(pa.chunked_array([cells[:_SAMPLE]]), ",")


def _text(parts: Sequence[Part], name: str) -> pa.ChunkedArray:
    chunks = (part.columns[name] for part in parts if name in part.columns)
    return pa.chunked_array([chunk.cast(pa.string()) for chunk in chunks if is_text(chunk)], pa.string())


def _count(cells: pa.ChunkedArray, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0


def _votes(cells: pa.ChunkedArray, separator: str) -> Counter[str]:
    """For each mark, the number of cells that it alone can read. A sample is enough if it has any."""
    if not len(cells):
        return Counter()
    sample = pa.chunked_array([chunk[: _SAMPLE // cells.num_chunks + 20] for chunk in cells.chunks])
    votes = _proofs(sample)
    if (
        not votes
        and len(sample) < len(cells)
        and (separator == ";" or _count(sample, ",") or sample.null_count)
    ):
        sample = cells
        votes = _proofs(cells)
    return votes or _thousands_by_size(sample)


def _proofs(cells: pa.ChunkedArray) -> Counter[str]:
    return +Counter({mark: _count(cells, pattern) for mark, pattern in _PROOFS.items()})


def _thousands_by_size(cells: pa.ChunkedArray) -> Counter[str]:
    """In a column of 987 and 1.020, the mark appears only from a thousand on, so it counts thousands."""
    marked = cells.filter(pc.match_substring_regex(cells, _AMBIGUOUS))
    if not len(marked):
        return Counter()
    mark, other = (",", ".") if _count(marked, ",") else (".", ",")
    if _count(cells, r"^[^\d.,]*[1-9]\d{3,}\D*$"):
        return Counter(mark)
    hundreds = _count(pc.unique(cells), r"^[^\d.,]*[1-9]\d\d\D*$")
    return Counter(other) if hundreds >= (1 if _count(marked, r"0\D*$") else 3) else Counter()


def _presume(parts: Sequence[Part], name: str, request: Request) -> str:
    """With no proof, a point is decimal unless semicolons separate, and a comma only if commas do not."""
    for part in parts:
        cells = _text([part], name)
        has_mark = pc.match_substring(cells, ",")
        if part.separator == ";":
            has_mark = pc.or_(has_mark, pc.match_substring(cells, "."))
        if not pc.any(has_mark).as_py():
            continue
        found = pc.fill_null(pc.and_(has_mark, pc.match_substring_regex(cells, _AMBIGUOUS)), False)
        for row in np.flatnonzero(found.to_numpy())[:1]:
            cell = cells[row].as_py()
            if part.separator != "," and not any(sign in cell for sign in "$£¥"):
                raise InputError(
                    f"The numbers in {quote(name)} are ambiguous: in {quote(cell)} "
                    f"({place(part.source, int(part.lines[row]))}) the mark may be decimal or count "
                    'thousands, and no other cell decides it. Set source.decimal to "." or ",".'
                )
            request.ledger.note(
                f"Commas in {quote(name)} are read as thousands marks; source.decimal can say otherwise."
            )
            return "."
    return "."
