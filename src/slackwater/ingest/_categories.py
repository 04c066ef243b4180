"""Read covariates that hold text, such as the name of a promotion, as categories."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from slackwater.core import Floats
from slackwater.ingest._columns import Column
from slackwater.ingest._headings import tidy
from slackwater.ingest._ledger import listing, quote
from slackwater.ingest._numbers import ERROR_CELL, MISSING, TRACE, is_text, read_number
from slackwater.ingest._parts import Request
from slackwater.ingest._source_cells import Parts

# Both thresholds are judgements, and not tuned on a benchmark.
_FEW_NUMBERS = 12
"""A column with more distinct numbers than this, and than it has distinct words, is a measurement."""
_MIN_WORD_SHARE = 0.1
"""Where a smaller share of the filled cells holds words, those are bad cells in a column of numbers."""

_NUMBER_WITH_UNIT = re.compile(r"[-+<>]?\d[\d.,]*\s*\D{1,8}\d?")


@dataclass(frozen=True)
class Categories:
    """A text covariate, for all rows of the source."""

    codes: Column
    """Each row's position in `names`, or NaN for an empty cell, so that they merge as numbers do."""
    names: NDArray[np.object_]
    """Sorted."""

    def names_of(self, codes: Floats) -> NDArray[np.object_]:
        """The text of each code, and "" for NaN."""
        known = ~np.isnan(codes)
        texts = np.full(len(codes), "", dtype=object)
        texts[known] = self.names[codes[known].astype(np.int64)]
        return texts


def read_categories(parts: Parts, name: str, request: Request) -> Categories | None:
    """The column as categories, or None if it holds numbers. Spellings that differ in case are one."""
    chunks = parts.cells(name)
    if not any(map(_may_hold_letters, chunks)) or _starts_with_many_numbers(chunks[0]):
        return None
    distinct, codes = parts.coded(name)
    cells = [tidy(cell) for cell in distinct.to_pylist()]
    counts = codes.counts(len(cells))
    absent = MISSING | {cell.strip().lower() for cell in request.source.missing}
    filled = [at for at, cell in enumerate(cells) if counts[at] and cell.lower() not in absent]
    numbers = {at: bounds[1] for at in filled if (bounds := read_number(cells[at], "."))}
    words = [at for at in filled if at not in numbers and not ERROR_CELL.fullmatch(cells[at])]
    if len(numbers) > 2:
        words = [at for at in words if not TRACE.fullmatch(cells[at])]
    if {cells[at].lower() for at in filled} in ({"yes"}, {"true"}) and counts[filled].sum() < counts.sum():
        words, numbers = filled, {}  # A tick on some rows: the others are "no", and not unknown.
    if not words:
        return None
    if set(numbers.values()) <= {0}:
        # Beside names, 0 and "no" say what an empty cell does.
        filled, numbers = words, {}
    with_unit = sum(bool(_NUMBER_WITH_UNIT.fullmatch(cells[at])) for at in words)
    is_measured = len(numbers) + with_unit > max(_FEW_NUMBERS, len(words) - with_unit)
    is_rare = counts[words].sum() < max(_MIN_WORD_SHARE * counts[filled].sum(), 2 if numbers else 0)
    if is_measured or is_rare:
        return None
    spelling: dict[str, str] = {}
    for at in sorted(filled, key=lambda at: (-counts[at], cells[at])):
        spelling.setdefault(cells[at].casefold(), cells[at])
    names = sorted(spelling.values())
    position = {text.casefold(): n for n, text in enumerate(names)}
    code_of_cell = np.full(len(cells), np.nan)
    code_of_cell[filled] = [position[cells[at].casefold()] for at in filled]
    request.ledger.note(f"{quote(name)} holds text, and is read as categories: {listing(names, 5)}.")
    return Categories(codes.recoded(code_of_cell), np.array(names, dtype=object))


def _starts_with_many_numbers(cells: pa.Array) -> bool:
    """A quick test that spares a long column of numbers, with NA for its gaps, any further work."""
    head = pc.unique(cells[:5_000].cast(pa.string()))
    is_number = pc.match_substring_regex(head, r"^-?\d[\d.,]*$")
    return len(head) > 10 * _FEW_NUMBERS and pc.mean(is_number).as_py() > 0.9


def _may_hold_letters(cells: pa.Array) -> bool:
    """A quick look at the column's bytes, which spares a column of plain numbers any further work."""
    if cells.type != pa.string():
        return is_text(cells)
    data = cells.buffers()[2]
    return data is not None and bool(np.frombuffer(data, np.uint8).max(initial=0) >= ord("A"))
