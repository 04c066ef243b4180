"""Find the rows of subtotals and totals that a report, a pivot table or ROLLUP puts among the data."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from slackwater.calendar import NO_STAMP
from slackwater.core import Bools, Floats
from slackwater.ingest._by_group import ByGroup
from slackwater.ingest._columns import Column, Mask
from slackwater.ingest._labels import BLANK
from slackwater.ingest._ledger import listing
from slackwater.ingest._measures import Measure
from slackwater.ingest._observations import group_key
from slackwater.ingest._parts import Request
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._times import Times
from slackwater.ingest._vocabulary import names_total

_TOLERANCE = 1e-3
"""A total may differ by this share from the sum of its rows, which a report rounds."""
_WHOLE = re.compile(r"(?i)\(?all\)?|annual|year|M13|Q05")
"""In a column of times. M13 and Q05 are the annual averages of the US Bureau of Labor Statistics."""

Labels = Sequence[tuple[str, ...]]


def find_totals(
    parts: Parts, group: Column, labels: Labels, times: Times, dated: Mask, values: Measure, request: Request
) -> Mask:
    """The rows that total others and belong to no series. They are counted in the ledger.

    A total with a time and a label of its own is a series, and is only pointed out.
    """
    chunks, stamps = parts.chunks, times.written
    dated = dated if times.is_coarse is None else dated & ~times.is_coarse
    undated, is_total = ~dated & values.is_number, chunks.no_rows
    distinct = {label for own in labels for label in own}
    wholes = {label for label in distinct if label == BLANK or names_total(label)}
    if not undated.any() and not wholes:
        return is_total
    amounts = values.high.map(lambda cells, own: np.where(own & np.isfinite(cells), cells, 0.0), dated)
    sums = np.zeros(len(labels))
    for codes, cells in zip(group, amounts, strict=True):
        np.add.at(sums, codes, cells)
    if undated.any():
        rows, codes, cells = undated.rows(), group.whole(undated), values.high.whole(undated)
        n_dated = _running_sums(map(dated.chunk, range(len(parts))), undated)
        sum_runs = _sum_a_run(cells, _running_sums(amounts, undated), n_dated)
        # One row that lost its date may equal the sum of its neighbours by chance.
        sum_runs &= sum_runs.sum() >= max(2, len(rows) / 2)
        found = (
            np.array([any(map(names_total, own)) for own in labels])[codes]
            | np.isin(rows, _with_word_for_time(parts, undated, request).rows())
            | sum_runs
            | _are_close(cells, _sums_under(labels, sums, wholes)[codes])
        )
        # A monthly series beside daily ones may well be their sum, and is told by a label of its own.
        found &= (stamps.whole(undated) == NO_STAMP) | (group.counts(len(labels), dated) > 0)[codes]
        is_total = chunks.mask_of(rows[found])
    kept = []
    is_whole = np.array([not wholes.isdisjoint(own) for own in labels])
    is_suspect, is_left_out = np.zeros((2, len(labels)), dtype=bool)
    is_suspect[np.flatnonzero(is_whole & (sums != 0))[:100]] = True
    suspects = ByGroup(group, len(labels), dated & group.test(is_suspect.take), {"stamp": stamps})
    for code, (own,) in suspects.each("stamp"):
        # The subtotals of several regions, all called Subtotal, would be one group with repeated times.
        repeats = len(pd.unique(own)) < len(own)
        # The last row of a table of periods is to it what a column called Total is to a wide table.
        is_grand = request.source.periods_across and wholes.issuperset(labels[code])
        if (repeats or is_grand) and _are_close(
            sums[code], sums[~is_whole].sum() * np.array([1, 2, 3])
        ).any():
            is_left_out[code] = True
        elif any(map(names_total, labels[code])) and not is_whole.all():
            kept.append(group_key(labels[code]))
    is_total |= dated & group.test(is_left_out.take)
    if kept:
        request.ledger.note(
            f"Groups that look like totals of others, each read as a group: {listing(kept, 5)}."
        )
    request.ledger.tally("Rows of totals left out", parts.place(is_total.first()), is_total.count())
    return is_total


def _with_word_for_time(parts: Parts, rows: Mask, request: Request) -> Mask:
    """Those of `rows` that a word in the place of their time calls totals."""
    called = parts.chunks.no_rows
    for name in request.source.date_columns:
        called |= parts.matching(name, rows, lambda cell: names_total(cell) or _WHOLE.fullmatch(cell))
    return called


def _running_sums(chunks: Iterable[NDArray], rows: Mask) -> Floats:
    """0, the sum of the cells up to each of `rows`, and the sum of all cells."""
    found, total = [np.zeros(1)], np.zeros(1)
    for at, cells in enumerate(chunks):
        running = np.cumsum(np.r_[total, cells])[1:]
        found.append(running[rows.chunk(at)])
        total = running[-1:]
    return np.concatenate([*found, total])


def _sum_a_run(values: Floats, total: Floats, count: Floats) -> Bools:
    """Whether each undated value is the sum of the dated rows up or down to another of them, or to an end.

    `total` and `count` are the running sums of the dated rows' values and of their number.
    """
    own = np.arange(1, len(values) + 1)
    order = np.argsort(total, kind="stable")
    found = np.zeros(len(values), dtype=bool)
    for side in (-1, 1):
        nearest = np.searchsorted(total[order], total[own] + side * values)
        for other in (own + side, order[nearest.clip(max=len(order) - 1)], order[(nearest - 1).clip(min=0)]):
            is_run = side * (count[other] - count[own]) >= 2
            found |= is_run & _are_close(values, side * (total[other] - total[own]))
    return found


def _sums_under(labels: Labels, sums: Floats, wholes: set[str]) -> Floats:
    """For each group, the sum of all groups that agree with it in the labels that it does not leave blank."""
    kept = [tuple(at for at, label in enumerate(own) if label not in wholes) for own in labels]
    under = np.empty(len(labels))
    for columns in set(kept):
        keys = pd.factorize(pd.Series([tuple(own[at] for at in columns) for own in labels]))[0]
        parts = np.bincount(keys, np.where([wholes.isdisjoint(own) for own in labels], sums, 0.0))
        under = np.where([own == columns for own in kept], parts[keys], under)
    return under


def _are_close(values: Floats, sums: Floats) -> Bools:
    return np.abs(values - sums) <= _TOLERANCE * np.abs(sums)
