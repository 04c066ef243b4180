"""`slackwater sql`."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from typing import Any

import duckdb
from rich.cells import cell_len

from slackwater.core import InputError
from slackwater.pipelines._terminal import printable, remark, say
from slackwater.resources.store import Connection, Folder, open_warehouse

Rows = Iterator[Sequence[Any]]

_TABLE_ROWS = 1_000
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def print_query(folder: Folder, query: str, form: str) -> None:
    with open_warehouse(folder, bounded=False) as warehouse:
        try:
            if not query.strip(" ;\n\t"):
                raise InputError('The query is empty. Try slackwater sql "SHOW TABLES".')
            warehouse.execute(query)
            names = [column[0] for column in warehouse.description or []]
            {"table": _table, "csv": _csv, "json": _json}[form](names, _rows(warehouse))
        except duckdb.Error as error:
            raise InputError(
                f'{error}\nThe warehouse is read-only; "SHOW TABLES" and "DESCRIBE name" list its parts.'
            ) from None


def _rows(result: Connection) -> Rows:
    while chunk := result.fetchmany(10_000):
        yield from chunk


def _csv(names: Sequence[str], rows: Rows) -> None:
    # Written as CRLF so that a bare carriage return is quoted, and then ended with a plain newline.
    writer = csv.writer(_Lines(), lineterminator="\r\n")
    writer.writerow(map(_not_a_formula, names))
    writer.writerows([_not_a_formula(cell) for cell in row] for row in rows)


class _Lines:
    def write(self, line: str) -> None:
        sys.stdout.write(line.removesuffix("\r\n") + "\n")


def _not_a_formula(cell: Any) -> Any:
    """A leading apostrophe makes a spreadsheet show text as text. Numbers stay numbers."""
    if isinstance(cell, bool):
        return str(cell).lower()
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _json(names: Sequence[str], rows: Rows) -> None:
    keys: list[str] = []
    for name in names:
        # A join may give two columns one name, and an object would keep only the last.
        while name in keys:
            name += "_"
        keys.append(name)
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        record = _as_json(dict(zip(keys, row, strict=True)))
        sys.stdout.write(("," if number else "") + "\n" + json.dumps(record, ensure_ascii=False))
    sys.stdout.write("\n]\n")


def _as_json(cell: Any) -> Any:
    match cell:
        case None | bool() | int() | str():
            return cell
        case float() | Decimal():
            return float(cell) if math.isfinite(cell) else None
        case date() | time():
            return cell.isoformat()
        case dict():
            return {str(key): _as_json(value) for key, value in cell.items()}
        case list() | tuple():
            return [_as_json(item) for item in cell]
    return str(cell)


def _table(names: Sequence[str], rows: Rows) -> None:
    shown = list(islice(rows, _TABLE_ROWS))
    columns = []
    for position, name in enumerate(names):
        cells = [row[position] for row in shown]
        are_dates = all(
            cell is None or (isinstance(cell, datetime) and cell.time() == time()) for cell in cells
        )
        texts = [_text(name), *(_text(cell.date() if are_dates and cell else cell) for cell in cells)]
        width = max(map(cell_len, texts))
        texts.insert(1, "-" * width)
        are_numbers = any(type(cell) in (int, float, Decimal) for cell in cells)
        pads = [" " * (width - cell_len(text)) for text in texts]
        columns.append(
            [pad + text if are_numbers else text + pad for text, pad in zip(texts, pads, strict=True)]
        )
    for line in zip(*columns, strict=True):
        say("  ".join(line).rstrip())
    if next(rows, None) is not None:
        remark(f"Only the first {_TABLE_ROWS:,} rows are shown. --format csv gives them all.")


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e5 <= abs(cell) < 1e15 else f"{cell:.6g}"
    if cell is None or isinstance(cell, bool):
        return {None: "NULL", True: "true", False: "false"}[cell]
    return printable(str(cell)).replace("\n", "\\n").replace("\t", "\\t")
