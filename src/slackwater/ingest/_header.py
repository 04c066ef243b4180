"""Find the header among the first rows of a sheet or a text file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from slackwater.ingest._headings import loosely
from slackwater.ingest._parts import Request
from slackwater.ingest._period_headings import period_headings
from slackwater.ingest._spellings import looks_like_time
from slackwater.ingest._vocabulary import names_total

Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""

HEAD_ROWS = 1_000
_RULE = "-=+:_ \t"
"""What a ruled line or an empty cell is made of."""
COMMENT = ("#", "//", "%", "--")


@dataclass(frozen=True)
class Header:
    names: list[str]
    line: int
    """The data starts below this line."""
    time: int | None
    """The column in which the first rows hold times."""
    merit: tuple[int, bool, float]
    """How many wanted names it has, whether times stand below it, and the share of rows as wide as it."""


def find_header(head: Sequence[Row], request: Request) -> Header:
    """The row with the most wanted names or, with none, a row of periods or the one above a run of times."""
    rows = [(line, cells) for line, cells in head if "".join(cells).strip(_RULE)]
    if not rows:
        return Header([], 0, None, (0, False, 0))
    keys = set(map(loosely, request.stored_names))
    least = int(len(keys) > 1 or any(len(cells) > 1 for _, cells in rows))
    # Most files start with their header, and a source may be thousands of files.
    is_first = bool(keys) and keys.issubset(map(loosely, rows[0][1])) and not is_comment(rows[0][1])
    matches = [len(keys.intersection(map(loosely, cells))) for _, cells in rows[: 1 if is_first else None]]
    matches += [0] * (len(rows) - len(matches))
    matches = [n and n * (_filled(cells) > least) for n, (_, cells) in zip(matches, rows, strict=True)]
    start, time = _first_run_of_times(rows)
    if (at := _row_of_periods(rows[: 50 if start is None else start + 1], rows, matches)) is not None:
        return _header_of_periods(rows, at, matches[at])
    likely = [len(request.likely.intersection(map(loosely, cells))) for _, cells in rows[:20] if not keys]
    if max(likely, default=0) > 1:
        at = likely.index(max(likely))
        start, time = _first_run_of_times(rows, at + 1)
    elif any(matches):
        best = (i for i, n in enumerate(matches) if n)
        at = max(best, key=lambda i: (matches[i], not is_comment(rows[i][1]), _filled(rows[i][1])))
        at = _first_of_several_headers(rows, at, request)
        start, time = _first_run_of_times(rows, at + 1)
    elif start is None:
        at = max(range(min(len(rows), 20)), key=lambda i: (not is_comment(rows[i][1]), _filled(rows[i][1])))
    else:
        start = _before_bad_times(rows, start, time or 0)
        above = [i for i in range(start) if _could_head(rows[i][1], rows[start][1])]
        if not above:
            line, cells = rows[start]
            return Header([f"column{n + 1}" for n in range(len(cells))], line - 1, time, (0, True, 0))
        at = max(above[-3:], key=lambda i: (not is_comment(rows[i][1]), _filled(rows[i][1]), i))
    line, names = rows[at][0], list(rows[at][1])
    if is_comment(names) and start == at + 1 and re.match(r"#\s", names[0]) and _filled(names[:1]):
        names[0] = names[0].lstrip("# ") or names[0]
    below = [cells for _, cells in rows[at + 1 : at + 4]]
    if [(len(cells) - 1, cells[0]) for cells in below] == [(len(names), number) for number in "123"]:
        names.insert(0, "")  # R numbers its rows, and gives that column no heading.
    if time is not None and time < len(names) and not names[time].strip():
        names[time] = f"column{time + 1}"
    as_wide = [len(cells) == len(names) for _, cells in rows[at:]]
    return Header(names, line, time, (matches[at], start is not None, round(sum(as_wide) / len(as_wide), 1)))


def _before_bad_times(rows: Sequence[Row], start: int, column: int) -> int:
    """The true start of the data, where a bad time among its first rows has broken their run."""
    for at in range(max(start - 3, 1), start - 1):
        cells = rows[at][1]
        is_alike = all(len(other) == len(cells) for _, other in rows[at - 1 : start + 1])
        is_full = _filled(cells) >= _filled(rows[start][1]) and _filled(rows[at - 1][1]) >= _filled(cells)
        if is_alike and is_full and looks_like_time(cells[column]) and not _is_number(cells[column]):
            return at
    return start


def _row_of_periods(top: Sequence[Row], rows: Sequence[Row], matches: Sequence[int]) -> int | None:
    """The first row of `top` whose cells are labels and periods, with numbers under the periods."""
    for at, (_, cells) in enumerate(top):
        if matches[at] < max(matches) or not (periods := period_headings(cells)):
            continue
        above, *below = (
            [row[position].strip() for position in periods if position < len(row)]
            for _, row in (rows[at - 1] if at else (0, []), *rows[at + 1 : at + 50])
        )
        # The dates on which an order was placed, sent and delivered rise too, under headings of their own.
        is_data = len(set(filter(None, above))) == len(periods) and not any(map(_is_number, above))
        is_data |= any(_is_number(cell) and not looks_like_time(cell) for cell in cells[: min(periods)])
        figures = [cell for row in below for cell in row if re.search(r"\d", cell)][:20]
        if not is_data and any(_is_number(cell) or not looks_like_time(cell) for cell in figures):
            return at
    return None


def _header_of_periods(rows: Sequence[Row], at: int, n_matches: int) -> Header:
    """Headings such as 2001 may also number the groups of a wide table, which then has a column of dates."""
    line, cells = rows[at]
    periods = period_headings(cells)
    names = [cell if cell.strip() or n >= min(periods) else f"column{n + 1}" for n, cell in enumerate(cells)]
    start, time = _first_run_of_times(rows[: at + 6], at + 1)
    if start is not None and time is not None and (time in periods or _is_number(rows[start][1][time])):
        time = None
    as_wide = [len(cells) == len(names) for _, cells in rows[at:]]
    return Header(names, line, time, (n_matches, True, round(sum(as_wide) / len(as_wide), 1)))


def _first_of_several_headers(rows: Sequence[Row], best: int, request: Request) -> int:
    """An earlier table that has the time and the labels, though not every wanted number, is read too."""
    if request.everything or not request.source.label_columns:
        return best
    needed = set(map(loosely, request.verbatim))
    for at, (_, cells) in enumerate(rows[:best]):
        if needed.issubset(map(loosely, cells)) and _first_run_of_times(rows[:best], at + 1)[0] is not None:
            return at
    return best


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0].lstrip().startswith(COMMENT)


def _filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip(_RULE))


def _could_head(cells: Sequence[str], data: Sequence[str]) -> bool:
    """Wide enough, and not a row of units such as (mg/l) or of field widths such as 20d."""
    units = all(re.fullmatch(r"([(\[].*[)\]]|\d+[sdn])?", cell.strip()) for cell in cells)
    return not units and len(cells) > 1 and 2 * _filled(cells) >= _filled(data)


def _first_run_of_times(rows: Sequence[Row], after: int = 0) -> tuple[int | None, int | None]:
    """The first row, and the column, from which three rows in a row (or all that are left) hold a time."""
    for start in range(after, len(rows)):
        own = rows[start][1]
        below = (cells for _, cells in rows[start + 1 : start + 8] if not _is_subtotal(cells, own))
        run = [own, *islice(below, 2)]
        if len(run[0]) < 2 or is_comment(run[0]):
            continue
        # Bare numbers can pass for times, so they come second.
        for column in sorted(range(min(*map(len, run), 50)), key=lambda i: _is_number(run[0][i])):
            if all(looks_like_time(cells[column]) for cells in run):
                if start == after and _is_number(run[0][column]) and _has_times_below(run):
                    break
                return start, column
    return None, None


def _is_subtotal(cells: Sequence[str], first: Sequence[str]) -> bool:
    """By its label, or by leaving empty the cell in which the `first` row has a time."""
    pairs = zip(cells[:4], first, strict=False)
    return len(cells) == len(first) and any(
        (names_total(cell) or not cell.strip()) and looks_like_time(top) and not _is_number(top)
        for cell, top in pairs
    )


def _has_times_below(run: Sequence[Sequence[str]]) -> bool:
    """Whether the first row is a header after all, with a number such as 2024 for a column's name."""
    pairs = zip(run[0], run[-1], strict=False)
    return any(
        looks_like_time(cell) and not _is_number(cell) and not looks_like_time(top) for top, cell in pairs
    )


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*[-\d]\d*[.,]?\d*\s*", cell))
