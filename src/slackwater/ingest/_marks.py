"""Decide which decimal mark a column uses. Only cells such as 1,234 and 1.234 depend on it."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.core import InputError
from slackwater.ingest._ledger import quote
from slackwater.ingest._numbers import is_text_type
from slackwater.ingest._parts import Request
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._spool import Spooled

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


def decimal_marks(parts: Parts, names: Sequence[str], request: Request) -> dict[tuple[str, str], str]:
    """The mark for each source and column.

    The column's own cells decide; then the file's other columns, the other files, and the separator.
    """
    files: dict[str, list[int]] = {}
    for at, source in enumerate(parts.sources):
        files.setdefault(source, []).append(at)
    if request.source.decimal != "auto":
        return {(source, name): request.source.decimal for source in files for name in names}
    separators = {source: parts.separators[own[0]] for source, own in files.items()}
    texts = {name: _texts(parts, name) for name in names}
    cells = {
        (source, name): {at: texts[name][at] for at in own if at in texts[name]}
        for source, own in files.items()
        for name in names
    }
    votes = {key: _votes(Spooled(own.values()), separators[key[0]]) for key, own in cells.items()}
    by_file: dict[str, Counter[str]] = {source: Counter() for source in files}
    by_separator: dict[str, Counter[str]] = {separator: Counter() for separator in parts.separators}
    for (source, _), own in votes.items():
        by_file[source] += own
        by_separator[separators[source]] += own
    marks = {}
    for (source, name), own in votes.items():
        counts = own or by_file[source] or by_separator[separators[source]]
        marks[source, name] = (
            counts.most_common(1)[0][0] if counts else _presume(parts, cells[source, name], name, request)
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
    return cells.null_count < len(cells) and "," not in _votes([cells[:_SAMPLE]], ",")


def _texts(parts: Parts, name: str) -> dict[int, Callable[[], pa.Array]]:
    """By the number of each part in which the column is text, a function that loads it."""
    chunks = enumerate(zip(parts.types(name), parts.cells(name).loaders, strict=True))
    return {at: partial(_as_strings, load) for at, (kind, load) in chunks if is_text_type(kind)}


def _as_strings(load: Callable[[], pa.Array]) -> pa.Array:
    return load().cast(pa.string())


def _count(chunks: Iterable[pa.Array], pattern: str) -> int:
    return sum(pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0 for cells in chunks)


def _votes(chunks: Sequence[pa.Array], separator: str) -> Counter[str]:
    """For each mark, the number of cells that it alone can read. A sample is enough if it has any."""
    if not chunks:
        return Counter()
    n_cells, heads = 0, []
    for cells in chunks:
        n_cells += len(cells)
        # A copy, since a slice would keep the whole chunk in memory.
        heads.append(pa.concat_arrays([cells[: _SAMPLE // len(chunks) + 20]]))
    sample = pa.concat_arrays(heads)
    if votes := _proofs([sample]):
        return votes
    if len(sample) < n_cells and (separator == ";" or _count([sample], ",") or sample.null_count):
        return _proofs(chunks) or _thousands_by_size(chunks)
    return _thousands_by_size([sample])


def _proofs(chunks: Sequence[pa.Array]) -> Counter[str]:
    return +Counter({mark: _count(chunks, pattern) for mark, pattern in _PROOFS.items()})


def _matching(chunks: Iterable[pa.Array], pattern: str) -> pa.Array:
    """The distinct cells that match, of which the patterns here allow only so many."""
    found = pa.array([], pa.string())
    for cells in chunks:
        found = pc.unique(pa.concat_arrays([found, cells.filter(pc.match_substring_regex(cells, pattern))]))
    return found


def _thousands_by_size(chunks: Sequence[pa.Array]) -> Counter[str]:
    """In a column of 987 and 1.020, the mark appears only from a thousand on, so it counts thousands."""
    marked = _matching(chunks, _AMBIGUOUS)
    if not len(marked):
        return Counter()
    mark, other = (",", ".") if _count([marked], ",") else (".", ",")
    if _count(chunks, r"^[^\d.,]*[1-9]\d{3,}\D*$"):
        return Counter(mark)
    hundreds = len(_matching(chunks, r"^[^\d.,]*[1-9]\d\d\D*$"))
    return Counter(other) if hundreds >= (1 if _count([marked], r"0\D*$") else 3) else Counter()


def _presume(parts: Parts, texts: Mapping[int, Callable[[], pa.Array]], name: str, request: Request) -> str:
    """With no proof, a point is decimal unless semicolons separate, and a comma only if commas do not."""
    for at, load in texts.items():
        cells, separator = load(), parts.separators[at]
        has_mark = pc.match_substring(cells, ",")
        if separator == ";":
            has_mark = pc.or_(has_mark, pc.match_substring(cells, "."))
        if not pc.any(has_mark).as_py():
            continue
        found = pc.fill_null(pc.and_(has_mark, pc.match_substring_regex(cells, _AMBIGUOUS)), False)
        for row in np.flatnonzero(found.to_numpy(zero_copy_only=False))[:1]:
            cell = cells[row].as_py()
            if separator != "," and not any(sign in cell for sign in "$£¥"):
                raise InputError(
                    f"The numbers in {quote(name)} are ambiguous: in {quote(cell)} "
                    f"({parts.place(parts.chunks.starts[at] + int(row))}) the mark may be decimal or count "
                    'thousands, and no other cell decides it. Set source.decimal to "." or ",".'
                )
            request.ledger.note(
                f"Commas in {quote(name)} are read as thousands marks; source.decimal can say otherwise."
            )
            return "."
    return "."
