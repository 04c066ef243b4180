"""Find the header among the first rows of a sheet or a text file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from slackwater.ingest._parts import loosely
from slackwater.ingest._spellings import looks_like_time

Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""

HEAD_ROWS = 1_000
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


def find_header(head: Sequence[Row], wanted: Sequence[str]) -> Header:
    """The row with the most wanted names or, with none, the one above the first run of times."""
    rows = [(line, cells) for line, cells in head if _filled(cells)]
    if not rows:
        return Header([], 0, None, (0, False, 0))
    keys = set(map(loosely, wanted))
    least = int(len(keys) > 1 or any(len(cells) > 1 for _, cells in rows))
    matches = [len(keys.intersection(map(loosely, cells))) * (_filled(cells) > least) for _, cells in rows]
    start, time = _first_run_of_times(rows)
    if any(matches):
        at = max(
            range(len(rows)), key=lambda i: (matches[i], not is_comment(rows[i][1]), _filled(rows[i][1]))
        )
        start, time = _first_run_of_times(rows, at + 1)
    elif start is None:
        at = max(range(min(len(rows), 20)), key=lambda i: (not is_comment(rows[i][1]), _filled(rows[i][1])))
    else:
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


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0].lstrip().startswith(COMMENT)


def _filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip("-=+:_ \t"))


def _could_head(cells: Sequence[str], data: Sequence[str]) -> bool:
    """Wide enough, and not a row of units such as (mg/l) or of field widths such as 20d."""
    units = all(re.fullmatch(r"([(\[].*[)\]]|\d+[sdn])?", cell.strip()) for cell in cells)
    return not units and len(cells) > 1 and 2 * _filled(cells) >= _filled(data)


def _first_run_of_times(rows: Sequence[Row], after: int = 0) -> tuple[int | None, int | None]:
    """The first row, and the column, from which three rows in a row (or all that are left) hold a time."""
    for start in range(after, len(rows)):
        run = [cells for _, cells in rows[start : start + 3]]
        if len(run[0]) < 2 or is_comment(run[0]):
            continue
        # Bare numbers can pass for times, so they come second.
        for column in sorted(range(min(*map(len, run), 50)), key=lambda i: _is_number(run[0][i])):
            if all(looks_like_time(cells[column]) for cells in run):
                if start == after and _is_number(run[0][column]) and _has_times_below(run):
                    break
                return start, column
    return None, None


def _has_times_below(run: Sequence[Sequence[str]]) -> bool:
    """Whether the first row is a header after all, with a number such as 2024 for a column's name."""
    pairs = zip(run[0], run[-1], strict=False)
    return any(
        looks_like_time(cell) and not _is_number(cell) and not looks_like_time(top) for top, cell in pairs
    )


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*[-\d]\d*[.,]?\d*\s*", cell))
