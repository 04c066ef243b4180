"""Read Excel and OpenDocument workbooks."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from slackwater.core import InputError
from slackwater.ingest._cells import as_number_text, as_text
from slackwater.ingest._header import HEAD_ROWS, Header, Row, find_header
from slackwater.ingest._headings import loosely
from slackwater.ingest._layout import Layout
from slackwater.ingest._ledger import listing, place, quote
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._sheet_xml import mend_workbook


def read_workbook(path: Path, request: Request) -> Iterator[Part]:
    mended = mend_workbook(path)
    for address in mended.stray_cells:
        request.ledger.tally("Cells far from the rest of their sheet passed over", f"{path}, cell {address}")
    try:
        with CalamineWorkbook.from_filelike(mended.stream) as book:
            names = _sheets_to_try(book, path, request.source.sheet)
            headers = {name: _header(book.get_sheet_by_name(name), request) for name in names}
            name = max(names, key=lambda one: (*headers[one].merit[:2], bool(headers[one].names)))
            sheet = book.get_sheet_by_name(name)
    except CalamineError as error:
        raise InputError(
            f"{path} cannot be opened as a workbook ({error}). Save it again, with no password."
        ) from None
    if not headers[name].names:
        return
    if len(names) > 1:
        others = listing(one for one in names if one != name)
        request.ledger.note(
            f"The sheet {quote(name)} is read, and not {others}; source.sheet can say otherwise."
        )
    header = headers[name]
    layout = Layout(str(path), header, request)
    rows = _rows(_cells(sheet, layout.verbatim), layout.verbatim)
    layout.check_above([row for row in rows if row[0] < header.line])
    for part in layout.take(row for row in rows if row[0] > header.line):
        _count_silent_errors(part, mended.shows_errors, request)
        yield part
    layout.close()


def _sheets_to_try(book: CalamineWorkbook, path: Path, wanted: str) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if not wanted and names:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names
    found = [name for name in names if name == wanted] or [
        one for one in names if loosely(one) == loosely(wanted)
    ]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        found = [names[int(wanted) - 1]]
    if not found:
        raise InputError(f"{path} has no sheet {quote(wanted)}. Set source.sheet to one of {listing(names)}.")
    return found[:1]


def _header(sheet: CalamineSheet, request: Request) -> Header:
    head = sheet.to_python(skip_empty_area=False, nrows=HEAD_ROWS)
    return find_header([(n, list(map(as_text, cells))) for n, cells in enumerate(head, start=1)], request)


def _cells(sheet: CalamineSheet, repeated: set[int | None]) -> Sequence[Sequence[object]]:
    """The sheet's cells. A time or a label that is merged down several rows belongs to each."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and left in repeated:
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _rows(cells: Sequence[Sequence[object]], verbatim: set[int | None]) -> list[Row]:
    return [
        (line, [as_text(cell) if at in verbatim else as_number_text(cell) for at, cell in enumerate(row)])
        for line, row in enumerate(cells, start=1)
        if row.count("") < len(row)
    ]


def _count_silent_errors(part: Part, shows_errors: bool, request: Request) -> None:
    """Point out the error cells that are read as gaps, or the empty cells that may be errors."""
    for name in request.source.number_columns:
        if name in part.columns:
            cells = part.columns[name]
            found = pc.equal(cells, "#N/A") if shows_errors else cells.is_null()
            what = (
                f"Error cells #N/A in {quote(name)}, read as gaps"
                if shows_errors
                else f"Cells in {quote(name)} that are empty or error cells, which look alike in xls and xlsb"
            )
            if len(lines := part.lines[found.fill_null(False).to_numpy(zero_copy_only=False)]):
                request.ledger.tally(what, place(part.source, int(lines[0])), len(lines))
