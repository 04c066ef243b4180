"""Read the group columns. A label is always text: 007 is not 7, and NA is not missing."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from slackwater.calendar import MIN_VALUES
from slackwater.core import Bools, InputError, Ints
from slackwater.ingest._cells import Codes, distinct_cells
from slackwater.ingest._headings import tidy
from slackwater.ingest._ledger import listing, place, quote
from slackwater.ingest._limits import MAX_GROUPS, MAX_SHORT_GROUPS
from slackwater.ingest._observations import group_key
from slackwater.ingest._parts import Part, Request, locate

BLANK = "(blank)"

_NOT_WESTERN = re.compile(r"[\x80-\x9fƒ†‡ˆ˜¤¦¨¬¯¶¸]|(?![«»])[¡-ÿ](?:(?![«»–—‘’“”€])[^\x00-\xa0]){2}")
"""What other code pages turn into when read as Windows-1252: rare signs, and runs of accents."""
_FEW_ROWS = 3


def read_labels(parts: Sequence[Part], request: Request) -> tuple[Codes, list[tuple[str, ...]]]:
    """The number of each row's group, and the labels of each group."""
    source = request.source
    names = source.groups[:-1] if source.has_metrics else source.groups
    group: Codes = np.zeros(sum(len(part.lines) for part in parts), dtype=np.int32)
    groups: list[tuple[str, ...]] = [()]
    for name in names:
        cells, codes = distinct_cells([part.columns[name] for part in parts])
        _check_count(len(cells) - 1, [name])
        group, pairs = _pair(group, len(groups), codes, len(cells))
        _check_count(len(pairs), names)
        if len(pairs) > MAX_SHORT_GROUPS:
            _check_not_short(np.bincount(group) < MIN_VALUES, f"fewer than {MIN_VALUES} rows", parts, names)
        labels = [_label(cell) for cell in cells.to_pylist()]
        if request.ledger.guessed_code_page:
            _check_code_page(labels, codes, parts)
        groups = [(*groups[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs.tolist()]
    # Cells that differ only in what tidying removes are one label.
    numbers: dict[tuple[str, ...], int] = {}
    merged = [
        numbers.setdefault(tuple(label or BLANK for label in labels), len(numbers)) for labels in groups
    ]
    return group if len(numbers) == len(groups) else np.array(merged)[group], list(numbers)


def note_blank_labels(
    parts: Sequence[Part], group: Codes, labels: Sequence[tuple[str, ...]], dated: Bools, request: Request
) -> None:
    blank = np.array([BLANK in own for own in labels])
    if blank.any() and len(rows := np.flatnonzero(blank[group] & dated)):
        what = f"Rows with an empty group cell, which are given the label {BLANK}"
        request.ledger.tally(what, place(*locate(parts, int(rows[0]))), len(rows))


def _pair(left: Codes, n_left: int, right: Codes, n_right: int) -> tuple[Codes, Ints]:
    """Number the pairs that occur, each given as `left * n_right + right`."""
    if n_left * n_right > 4 * MAX_GROUPS:
        return pd.factorize(left.astype(np.int64) * n_right + right)
    pairs = right if n_left == 1 else left * n_right + right
    occurs = np.zeros(n_left * n_right, dtype=bool)
    occurs[pairs] = True
    return (np.cumsum(occurs, dtype=np.int32) - 1).take(pairs), np.flatnonzero(occurs)


def mend_slips(group: Codes, labels: Sequence[tuple[str, ...]], stamps: Ints, request: Request) -> Codes:
    """Give a stray NORTH or "north." back to north, where it is a few rows that north lacks.

    Labels that both have rows for one time are two groups, however alike they look.
    """
    alike: dict[tuple[str, ...], list[int]] = {}
    for code, own in enumerate(labels):
        folded = tuple(unicodedata.normalize("NFKC", label).casefold().rstrip(".") for label in own)
        alike.setdefault(folded, []).append(code)
    families = [codes for codes in alike.values() if len(codes) > 1]
    if not families:
        return group
    members = pd.Series(group).groupby(group).indices
    group = group.copy()
    for codes in families:
        main, *others = sorted(codes, key=lambda code: (-len(members[code]), labels[code]))
        for code in others:
            rows, both = (
                members[code],
                f"{quote(group_key(labels[code]))} and {quote(group_key(labels[main]))}",
            )
            if np.isin(stamps[rows], stamps[members[main]]).any():
                continue
            if len(rows) <= min(_FEW_ROWS, len(members[main]) / 4):
                group[rows] = main
                request.ledger.tally("Rows given to a group whose label they misspell", both, len(rows))
            else:
                request.ledger.tally("Groups kept apart that may be one, spelled in two ways", both)
    return group


def check_spread_in_time(group: Codes, n: int, stamps: Ints, parts: Sequence[Part], request: Request) -> None:
    """Refuse groups such as orders, whose rows all share one time."""
    if n > MAX_SHORT_GROUPS and len(group) < 100 * n:
        one_of_each = np.empty(n, dtype=np.int64)
        one_of_each[group] = stamps
        is_instant = np.bincount(group[stamps != one_of_each[group]], minlength=n) == 0
        _check_not_short(is_instant, "a single time", parts, request.source.label_columns)


def _check_not_short(is_short: Bools, what: str, parts: Sequence[Part], names: Sequence[str]) -> None:
    if names and is_short.sum() > max(MAX_SHORT_GROUPS, 0.95 * len(is_short)):
        sizes = {name: len(distinct_cells([part.columns[name] for part in parts])[0]) for name in names}
        finest = quote(max(names, key=sizes.__getitem__))
        raise InputError(
            f"{finest} is unlikely to name a series: {is_short.sum():,} of {len(is_short):,} groups would "
            f"have {what}. Take {finest} out of source.groups (--group). If each row is an event, set "
            'calendar.aggregate to "count" or "sum".'
        )


def _check_code_page(labels: Sequence[str], codes: Codes, parts: Sequence[Part]) -> None:
    for code, label in enumerate(labels):
        if _NOT_WESTERN.search(label):
            raise InputError(
                f"The encoding is neither UTF-8 nor Windows-1252, in which a label would be {quote(label)} "
                f"({place(*locate(parts, int((codes == code).argmax())))}). "
                "Set source.encoding, such as cp1251, cp1250, gbk, cp932 or cp949."
            )


def _label(cell: str) -> str:
    """Exports write ="007" to keep a spreadsheet from dropping the zeros."""
    text = tidy(cell)
    return re.sub(r'^="([^"]*)"$', r"\1", text) if text.startswith("=") else text


def _check_count(n: int, names: Sequence[str]) -> None:
    if n > MAX_GROUPS:
        raise InputError(
            f"{listing(names)} makes {n:,} groups or more, and the limit is {MAX_GROUPS:,}. "
            "Check that source.groups holds no column that differs in every row, or split the source."
        )
