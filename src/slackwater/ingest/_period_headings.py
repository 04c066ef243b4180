"""Recognise headings that name periods, as statistics offices write them: 1990, 2020 Q1, Jan, 00:30."""

import re
from collections.abc import Sequence
from itertools import pairwise

from slackwater.ingest._spellings import month_number, read_time_of_day, readings

_MIN_PERIODS = 3
_AROUND = re.compile(r"(?:[XYF]|[FC]Y|YR)?[ _]?(.*?)\s*(?:[\[(].*[\])]|\*+|(?<=\d) ?[pre])?")
"""The prefixes of R, the FAO and the IMF; and behind the period a footnote, or a flag such as p."""


def period_headings(header: Sequence[str]) -> dict[int, str]:
    """By position, the headings that name successive periods, each spelled as a time. Empty if too few do.

    Of years, quarters and months side by side, the shortest periods are kept: the others are their totals.

    >>> period_headings(["Country", "1990 [YR1990]", "X1991", "1992p", "Total"])
    {1: '1990', 2: '1991', 3: '1992'}
    """
    texts = {at: _bare(cell) for at, cell in enumerate(header) if re.search(r"\d", cell) and len(cell) < 40}
    if len(texts) < _MIN_PERIODS:
        return {}
    split_years = {
        at: m for at, text in texts.items() if (m := re.fullmatch(r"(\d{4})[-/–](\d\d){1,2}", text))
    }
    if all((int(m[1]) + 1) % 100 == int(m[2]) for m in split_years.values()):
        texts |= {at: m[1] for at, m in split_years.items()}  # 2019/20 is a year, and 2019-20 is no month.
    by_length: dict[int, dict[int, str]] = {}
    for at, text in texts.items():
        if readings(text).keys() - {"excel", "epoch"}:
            length = (
                12 if re.fullmatch(r"\d{4}", text) else 6 if "H" in text else 3 if "Q" in text.upper() else 1
            )
            by_length.setdefault(length, {})[at] = text
    for length, found in sorted(by_length.items()):
        # A date followed by numbers such as 2001 is a row of data.
        if len(found) >= _MIN_PERIODS and _are_in_order(list(found.values())):
            return found if length == 1 or 0 not in by_length.get(1, {}) else {}
    return {}


def date_part_headings(header: Sequence[str]) -> tuple[str, dict[int, str]]:
    """Headings that complete a row's own time: what they name (month, quarter, day, time of day), and which.

    >>> date_part_headings(["Year", "Q1", "Q2", "Q3", "Q4", "Annual"])
    ('quarter', {1: 'Q1', 2: 'Q2', 3: 'Q3', 4: 'Q4'})
    """
    cells = dict(enumerate(cell.strip() for cell in header))
    months = {at: cell for at, cell in cells.items() if month_number(cell)}
    quarters = {at: cell for at, cell in cells.items() if re.fullmatch(r"(?i)q(tr|uarter)? ?[1-4]", cell)}
    days = {
        at: m[1] for at, cell in cells.items() if (m := re.fullmatch(r"(?i)(?:d|day)?[ _]?(\d\d?)", cell))
    }
    clocks = {at: cell for at, cell in cells.items() if ":" in cell and read_time_of_day(cell)}
    for part, found, holds in (
        ("month", months, len(months) >= 6),
        ("quarter", quarters, len(quarters) == 4),
        ("day", days, sorted(map(int, days.values())) == list(range(1, 32))),
        ("time of day", clocks, len(clocks) >= 6),
    ):
        if holds:
            return part, found
    return "", {}


def _bare(cell: str) -> str:
    text = cell.strip()
    match = None if text[:1].isalpha() and text[:3].isalpha() else _AROUND.fullmatch(text)
    return re.sub(r"(?<=\d{4})[- ]?S(?=[12]$)", "H", match[1] if match else re.sub(r"\s*[\[(*].*", "", text))


def _are_in_order(texts: Sequence[str]) -> bool:
    """Whether some convention reads them as rising or falling, in steps of at most ten years."""
    possible = [readings(text) for text in texts]
    for convention in {one for own in possible for one in own} - {"excel", "epoch"}:
        stamps = [found.stamp for own in possible if (found := own.get(convention) or own.get("plain"))]
        years = [(b - a) / (366 * 86_400e6) for a, b in pairwise(stamps)]
        if len(stamps) == len(texts) and any(
            all(0 < sign * step <= 10 for step in years) for sign in (1, -1)
        ):
            return True
    return False
