"""Mend the XML of a workbook where calamine would misread it, or stall on it.

calamine gives an empty cell for an error such as #DIV/0! and for a formula that was never calculated. It
also allocates the whole rectangle up to a sheet's furthest cell. The element names are those of ECMA-376
(SpreadsheetML) and of OpenDocument.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import IO

UNCALCULATED = "a formula without a stored value"

_MIN_EMPTY_ROWS = 10_000
_MIN_EMPTY_COLUMNS = 500
_MOST_STRAY_CELLS = 100
"""At most this many cells, beyond so many empty rows or columns, are strays and not a second table."""

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_CELL = rb"<(?P<ns>(?:\w+:)?)c (?P<attributes>[^>]*?)(?<!/)>(?P<content>.*?)</(?P=ns)c>"
_STORED = re.compile(rb"<(?:\w+:)?(?:v|is)(?: [^>]*)?(?<!/)>(?!</)([^<]*)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_ODS_ERROR = re.compile(
    rb'(<table:table-cell\b)([^>]*calcext:value-type="error"[^>]*)>(?=\s*<text:p>)', re.DOTALL
)


@dataclass
class MendedWorkbook:
    stream: IO[bytes]
    shows_errors: bool
    """False for the binary formats, xls and xlsb, whose error cells still look empty."""
    stray_cells: list[str] = field(default_factory=list)
    """The addresses of those that were taken out."""


def mend_workbook(path: Path) -> MendedWorkbook:
    """The workbook with errors and uncalculated formulas as text, and without cells far from all others."""
    original = io.BytesIO(path.read_bytes())
    if original.getbuffer()[:2] != b"PK":
        return MendedWorkbook(original, shows_errors=False)
    with zipfile.ZipFile(original) as archive:
        names = archive.namelist()
        book = MendedWorkbook(original, shows_errors="xl/workbook.bin" not in names)
        is_recalculated = "xl/workbook.xml" in names and b'fullCalcOnLoad="1"' in archive.read(
            "xl/workbook.xml"
        )
        changed = {}
        for name in names:
            if _SHEET.fullmatch(name):
                xml = archive.read(name)
                mended = _with_formulas_shown(_without_strays(xml, book.stray_cells), is_recalculated)
                mended = mended.replace(b' t="e"', b' t="str"')
            elif name == "content.xml":
                xml = archive.read(name)
                mended = _ODS_ERROR.sub(_as_ods_text, xml) if b'-type="error"' in xml else xml
            else:
                continue
            if mended != xml:
                changed[name] = mended
        if changed:
            book.stream = io.BytesIO()
            with zipfile.ZipFile(book.stream, "w") as copy:
                for name in dict.fromkeys(names):
                    copy.writestr(name, changed.get(name) or archive.read(name))
    book.stream.seek(0)
    return book


def _as_ods_text(cell: re.Match[bytes]) -> bytes:
    return (
        cell[1] + re.sub(rb' (office|calcext):[\w-]+="[^"]*"', b"", cell[2]) + b' office:value-type="string">'
    )


def _with_formulas_shown(xml: bytes, is_recalculated: bool) -> bytes:
    """openpyxl stores no value for a formula. XlsxWriter stores 0 for each, and asks for a recalculation."""
    if b"</f>" not in xml and b":f>" not in xml:
        return xml
    results = re.findall(rb"</(?:\w+:)?f>\s*(?:<(?:\w+:)?v>([^<]*))?", xml)
    has_placeholders = is_recalculated and set(results) == {b"0"}
    if all(results) and not has_placeholders:
        return xml

    def show(cell: re.Match[bytes]) -> bytes:
        # A formula whose result is text may rightly store "".
        is_stored = _STORED.search(cell["content"]) or b' t="str"' in b" " + cell["attributes"]
        if not _FORMULA.search(cell["content"]) or (is_stored and not has_placeholders):
            return cell[0]
        attributes = re.sub(rb'\s*\bt="\w+"', b"", cell["attributes"])
        ns, text = cell["ns"], UNCALCULATED.encode()
        return b'<%sc %s t="str"><%sv>%s</%sv></%sc>' % (ns, attributes, ns, text, ns, ns)

    return re.sub(_CELL, show, xml, flags=re.DOTALL)


def _without_strays(xml: bytes, strays: list[str]) -> bytes:
    rows = [int(number) for number in re.findall(rb'row r="(\d+)"', xml)]
    if max(rows, default=0) - len(rows) < _MIN_EMPTY_ROWS and not re.search(rb'c r="[A-Z]{3}', xml):
        return xml
    cells = [
        (cell, address[1], int(address[2]))
        for cell in re.finditer(_CELL, xml, flags=re.DOTALL)
        if (address := re.search(rb'\br="([A-Z]+)(\d+)"', cell["attributes"]))
    ]
    last_row = _last_before_gap([row for _, _, row in cells], _MIN_EMPTY_ROWS)
    last_column = _last_before_gap([_column_number(letters) for _, letters, _ in cells], _MIN_EMPTY_COLUMNS)
    pieces, start = [], 0
    for cell, letters, row in cells:
        if row > last_row or _column_number(letters) > last_column:
            strays.append(f"{letters.decode()}{row}")
            pieces.append(xml[start : cell.start()])
            start = cell.end()
    return b"".join([*pieces, xml[start:]])


def _last_before_gap(positions: list[int], gap: int) -> int:
    """The last position before the first wide gap that only a few cells follow."""
    tail = sorted(positions)[-min(_MOST_STRAY_CELLS, len(positions) // 2) - 1 :]
    return next((a for a, b in pairwise(tail) if b - a > gap), max(tail, default=0))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
