"""Read CSV, TSV and other separated text.

Arrow reads each block of lines that holds nothing but full rows. Any other block is sorted line by line.
In a large file, a compiled scanner tries each block first.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import pyarrow as pa
from pyarrow import csv as arrow_csv

from slackwater.ingest._decoding import MAX_LINES_IN_CELL, Block, text_blocks
from slackwater.ingest._header import HEAD_ROWS, Header, Row, find_header
from slackwater.ingest._layout import Layout
from slackwater.ingest._ledger import Ledger
from slackwater.ingest._marks import holds_plain_numbers
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._threads import map_in_threads

_Wanted = tuple[int, list[int], list[int]]
"""The number of columns, and the positions of those to read as numbers and as text."""

_SEPARATORS = (",", ";", "\t", "|", "\x01")
"""The last is Hive's."""
_SCAN_FROM = 16
"""The number of blocks that repay loading the compiled scanner."""
_USUAL_HEAD = 40
_WRAPPED = re.compile(r'(?:"(?=.*[,;\t])(?:[^"\n]|"")*+"\n){4}')
"""Whole lines in quotes, as a spreadsheet saves a file that it had opened as a single column."""
_GAPS = ("  ", " ")
"""Columns lined up with two spaces or more, or parted by any run of spaces."""


def read_delimited(path: Path, request: Request) -> Iterator[Part]:
    blocks = (block for block in text_blocks(path, request) if not _is_blank(block))
    if not (block := next(blocks, None)):
        return
    if _WRAPPED.match(block.text):
        block, blocks = _unwrap(block), (_unwrap(other) for other in blocks)
    first, (*head, _) = block.first_line, block.text.split("\n", HEAD_ROWS)
    # Few files have a long preamble, and a source may be thousands of files.
    for n in (_USUAL_HEAD, HEAD_ROWS):
        separator, header = _find_separator(head[:n], first, request)
        if header.merit[1] and header.merit[0] == len(request.stored_names) > 0:
            head = head[: n + MAX_LINES_IN_CELL]
            break
    layout = Layout(str(path), header, request, separator[0])
    above = list(_records(head, first, separator))
    below = next((line for line, _ in above if line > header.line), first + len(head))
    layout.check_above([row for row in above if row[0] < header.line])
    rest = Block(below, block.data.split(b"\n", below - first)[-1])
    # The size of a packed file does not tell how many blocks will come.
    scan_from = 1 if path.stat().st_size > _SCAN_FROM * len(block.data) else _SCAN_FROM
    for block, part in _read_blocks(chain([rest], blocks), scan_from, separator, layout, request):
        if part:
            yield part
        else:
            lines = block.text.split("\n")[:-1]
            yield from layout.take(_records(lines, block.first_line, separator, (str(path), request.ledger)))
    layout.close()


def _is_blank(block: Block) -> bool:
    return not block.data[:1].isalnum() and block.text.isspace()


def _unwrap(block: Block) -> Block:
    text = re.sub(r'(?m)^"(.*)"$', lambda line: line[1].replace('""', '"'), block.text)
    return Block(block.first_line, text.encode())


def _find_separator(head: list[str], first: int, request: Request) -> tuple[str, Header]:
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*', head[0], re.IGNORECASE)
    if declared:
        return declared[1], find_header(list(_records(head[1:], first + 1, declared[1])), request)
    present = [separator for separator in _SEPARATORS if any(separator in line for line in head)]
    headers = {one: find_header(list(_records(head, first, one)), request) for one in present or ","}
    # Any title splits at spaces, so they are tried only when nothing else gives a table.
    if not any(header.merit[0] or header.merit[1] for header in headers.values()):
        spaced = {gap: find_header(list(_records(head, first, gap)), request) for gap in _GAPS}
        headers |= {gap: header for gap, header in spaced.items() if header.merit[0] or header.merit[1]}
    return max(headers.items(), key=lambda item: (item[1].merit, item[0] != " " and len(item[1].names)))


def _is_machine_written(part: Part, request: Request) -> bool:
    """Whether a block shows that its file's numbers need no thought about marks."""
    source = request.source
    if request.takes_all or source.decimal == "," or part.separator not in (",", "\t", "|"):
        return False
    return all(
        name in part.columns and holds_plain_numbers(part.columns[name]) for name in source.number_columns
    )


def _read_blocks(
    blocks: Iterator[Block], scan_from: int, separator: str, layout: Layout, request: Request
) -> Iterator[tuple[Block, Part | None]]:
    """Each block, with its rows unless it must be sorted line by line."""
    for n, block in enumerate(blocks, start=1):
        part = _read_plain(block, separator, layout, request)
        is_worth_scanning = part and n >= scan_from and _is_machine_written(part, request)
        yield block, part
        if is_worth_scanning:
            break
    else:
        return
    for block, part in _scan(blocks, separator, layout, request):
        yield block, part or _read_plain(block, separator, layout, request)


def _scan(
    blocks: Iterator[Block], separator: str, layout: Layout, request: Request
) -> Iterator[tuple[Block, Part | None]]:
    """Each block, with its rows if the scanner takes it."""
    from slackwater.ingest._scanner import Scanner

    def columns_wanted() -> _Wanted:
        numbers = [layout.chosen[name] for name in request.source.number_columns if name in layout.chosen]
        return layout.width, numbers, [at for at in layout.chosen.values() if at not in numbers]

    def scan(task: tuple[Block, _Wanted]) -> tuple[Block, _Wanted, dict[int, pa.Array] | None]:
        return *task, scanner.scan(task[0], *task[1])

    scanner = Scanner(separator)
    for block, wanted, columns in map_in_threads(scan, ((block, columns_wanted()) for block in blocks)):
        # A new header may have come since the block was handed to a thread.
        if columns and wanted == columns_wanted():
            yield block, layout.take_plain(columns, block.first_line)
        else:
            yield block, None


def _read_plain(block: Block, separator: str, layout: Layout, request: Request) -> Part | None:
    data, quoted = block.data, block.n_quotes > 0
    if not data or separator in _GAPS or (quoted and f'{separator} "'.encode() in data):
        return None
    repeated = {layout.chosen[name] for name in request.source.label_columns if name in layout.chosen}
    types = {
        str(at): pa.dictionary(pa.int32(), pa.string()) if at in repeated else pa.string()
        for at in layout.chosen.values()
    }
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(layout.width))), use_threads=False, block_size=len(data) + 1
            ),
            arrow_csv.ParseOptions(
                delimiter=separator,
                quote_char=quoted and '"',
                newlines_in_values=quoted,
                ignore_empty_lines=False,
            ),
            arrow_csv.ConvertOptions(
                column_types=types,
                check_utf8=False,
                include_columns=list(types),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except ValueError:
        return None
    if quoted and (table.num_rows != block.n_lines or block.n_quotes % 2):
        return None
    return layout.take_plain({int(at): _whole(table[at]) for at in types}, block.first_line)


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _records(
    lines: Sequence[str], first: int, separator: str, account: tuple[str, Ledger] | None = None
) -> Iterator[Row]:
    """Split lines into cells. A quote that is never closed costs its own line, and not those after it."""
    at = 0
    while at < len(lines):
        line, used = lines[at], 1
        if separator == "  ":
            yield first + at, re.split(r"\s{2,}", line.strip())
        elif '"' not in line:
            yield first + at, line.split(None if separator == " " else separator) or [""]
        elif record := _quoted_record(lines, at, separator):
            cells, used = record
            yield first + at, cells
        elif account:
            account[1].reject(account[0], first + at, "it opens a quote that is not closed")
        at += used


def _quoted_record(lines: Sequence[str], at: int, separator: str) -> tuple[list[str], int] | None:
    """The cells of the record that starts on a line, and the number of lines that it takes."""
    line = lines[at].strip() if separator == " " else lines[at]
    try:
        cells = next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))
        if not cells[-1].endswith("\n"):
            return cells, 1
        following = (text + "\n" for text in lines[at : at + MAX_LINES_IN_CELL])
        reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
        cells = next(reader)
    except csv.Error:
        return None
    # Two stray quotes pair up around lines that are each a whole row.
    if all(text.count(separator) >= len(cells) - 1 for text in lines[at : at + reader.line_num]):
        return None
    return cells, reader.line_num
