"""Read the group columns. A label is always text: 007 is not 7, and NA is not missing."""

import re
import unicodedata
from collections.abc import Sequence
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa

from slackwater.calendar import MIN_VALUES
from slackwater.core import Bools, InputError, Ints
from slackwater.ingest._by_group import ByGroup
from slackwater.ingest._cells import Codes, Dictionary
from slackwater.ingest._columns import Column, Mask
from slackwater.ingest._headings import tidy
from slackwater.ingest._ledger import listing, quote
from slackwater.ingest._limits import MAX_GROUPS, MAX_SHORT_GROUPS
from slackwater.ingest._observations import group_key
from slackwater.ingest._parts import Request
from slackwater.ingest._source_cells import Parts

BLANK = "(blank)"

_NOT_WESTERN = re.compile(r"[\x80-\x9fƒ†‡ˆ˜¤¦¨¬¯¶¸]|(?![«»])[¡-ÿ](?:(?![«»–—‘’“”€])[^\x00-\xa0]){2}")
"""What other code pages turn into when read as Windows-1252: rare signs, and runs of accents."""
_FEW_ROWS = 3


def read_labels(parts: Parts, request: Request) -> tuple[Column, list[tuple[str, ...]]]:
    """The number of each row's group, and the labels of each group."""
    source = request.source
    names = source.groups[:-1] if source.has_metrics else source.groups
    group = parts.chunks.filled(0, np.int32)
    groups: list[tuple[str, ...]] = [()]
    for name in names:
        cells, codes = parts.coded(name, partial(_check_cell_count, name))
        group, pairs, sizes = _pair(group, len(groups), codes, len(cells), names)
        if len(pairs) > MAX_SHORT_GROUPS:
            _check_not_short(sizes < MIN_VALUES, f"fewer than {MIN_VALUES} rows", parts, names)
        labels = [_label(cell) for cell in cells.to_pylist()]
        if request.ledger.guessed_code_page:
            _check_code_page(labels, codes, parts)
        groups = [(*groups[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs.tolist()]
    # Cells that differ only in what tidying removes are one label.
    numbers: dict[tuple[str, ...], int] = {}
    merged = [
        numbers.setdefault(tuple(label or BLANK for label in labels), len(numbers)) for labels in groups
    ]
    group = group if len(numbers) == len(groups) else group.recoded(np.array(merged))
    narrow = group.map(lambda codes: codes.astype(np.min_scalar_type(len(numbers))))
    return narrow.kept() if names else narrow, list(numbers)


def note_blank_labels(
    parts: Parts, group: Column, labels: Sequence[tuple[str, ...]], dated: Mask, request: Request
) -> None:
    blank = np.array([BLANK in own for own in labels])
    if blank.any() and (rows := group.test(blank.take) & dated).any():
        what = f"Rows with an empty group cell, which are given the label {BLANK}"
        request.ledger.tally(what, parts.place(rows.first()), rows.count())


def _pair(
    left: Column, n_left: int, right: Column, n_right: int, names: Sequence[str]
) -> tuple[Column, Ints, Ints]:
    """Number the pairs that occur.

    Returns each row's number, and for each number its pair, as `left * n_right + right`, and its rows.
    """
    pairs = right if n_left == 1 else left.map(lambda one, other: one * np.int64(n_right) + other, right)
    if n_left * n_right <= 4 * MAX_GROUPS:
        sizes = pairs.counts(n_left * n_right)
        found = np.flatnonzero(sizes)
        _check_count(len(found), names)
        return pairs.recoded(np.cumsum(sizes > 0, dtype=np.int32) - 1), found, sizes[found]
    dictionary = Dictionary(left.chunks.spool, lambda n: _check_count(n, names))

    def encode(cells: Ints) -> Codes:
        encoded = pa.array(cells).dictionary_encode()
        dictionary.add(encoded.dictionary)
        return encoded.indices.to_numpy()

    codes = pairs.map(encode).kept()
    distinct, positions = dictionary.finish()
    group = Column(left.chunks, lambda at: positions[at].take(codes.chunk(at)))
    return group, distinct.to_numpy(), group.counts(len(distinct))


def mend_slips(group: Column, labels: Sequence[tuple[str, ...]], stamps: Column, request: Request) -> Column:
    """Give a stray NORTH or "north." back to north, where it is a few rows that north lacks.

    Labels that both have rows for one time are two groups, however alike they look.
    """
    folded = {label: _folded(label) for label in set(chain.from_iterable(labels))}
    if len(set(folded.values())) == len(folded):
        return group
    alike: dict[tuple[str, ...], list[int]] = {}
    for code, own in enumerate(labels):
        alike.setdefault(tuple(folded[label] for label in own), []).append(code)
    families = [codes for codes in alike.values() if len(codes) > 1]
    family_of, mended = np.full(len(labels), -1), np.arange(len(labels), dtype=np.int32)
    for number, codes in enumerate(families):
        family_of[codes] = number
    concerned, columns = group.test((family_of >= 0).take), {"group": group, "stamp": stamps}
    by_family = ByGroup(group.recoded(family_of), len(families), concerned, columns)
    for number, (members, times) in by_family.each(*columns):
        rows = {code: times[members == code] for code in families[number]}
        main, *others = sorted(rows, key=lambda code: (-len(rows[code]), labels[code]))
        for code in others:
            both = f"{quote(group_key(labels[code]))} and {quote(group_key(labels[main]))}"
            if np.isin(rows[main], rows[code]).any():
                continue
            if len(rows[code]) <= min(_FEW_ROWS, len(rows[main]) / 4):
                mended[code] = main
                request.ledger.tally("Rows given to a group whose label they misspell", both, len(rows[code]))
            else:
                request.ledger.tally("Groups kept apart that may be one, spelled in two ways", both)
    return group.recoded(mended)


def _folded(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def check_spread_in_time(group: Column, n: int, stamps: Column, parts: Parts, request: Request) -> None:
    """Refuse groups such as orders, whose rows all share one time."""
    if n > MAX_SHORT_GROUPS and parts.chunks.n_rows < 100 * n:
        one_of_each = np.empty(n, dtype=np.int64)
        for codes, times in zip(group, stamps, strict=True):
            one_of_each[codes] = times
        differs = group.test(lambda codes, times: times != one_of_each[codes], stamps)
        _check_not_short(group.counts(n, differs) == 0, "a single time", parts, request.source.label_columns)


def _check_not_short(is_short: Bools, what: str, parts: Parts, names: Sequence[str]) -> None:
    if names and is_short.sum() > max(MAX_SHORT_GROUPS, 0.95 * len(is_short)):
        sizes = {name: len(parts.coded(name)[0]) for name in names}
        finest = quote(max(names, key=sizes.__getitem__))
        raise InputError(
            f"{finest} is unlikely to name a series: {is_short.sum():,} of {len(is_short):,} groups would "
            f"have {what}. Take {finest} out of source.groups (--group). If each row is an event, set "
            'calendar.aggregate to "count" or "sum".'
        )


def _check_code_page(labels: Sequence[str], codes: Column, parts: Parts) -> None:
    for code, label in enumerate(labels):
        if _NOT_WESTERN.search(label):
            raise InputError(
                f"The encoding is neither UTF-8 nor Windows-1252, in which a label would be {quote(label)} "
                f"({parts.place(codes.test(partial(np.equal, code)).first())}). "
                "Set source.encoding, such as cp1251, cp1250, gbk, cp932 or cp949."
            )


def _label(cell: str) -> str:
    """Exports write ="007" to keep a spreadsheet from dropping the zeros."""
    text = tidy(cell)
    return re.sub(r'^="([^"]*)"$', r"\1", text) if text.startswith("=") else text


def _check_cell_count(name: str, n: int) -> None:
    """`n` counts the empty cell, whether or not a row has it."""
    _check_count(n - 1, [name])


def _check_count(n: int, names: Sequence[str]) -> None:
    if n > MAX_GROUPS:
        raise InputError(
            f"{listing(names)} makes {n:,} groups or more, and the limit is {MAX_GROUPS:,}. "
            "Check that source.groups holds no column that differs in every row, or split the source."
        )
