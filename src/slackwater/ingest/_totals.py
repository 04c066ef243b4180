"""Find the rows of subtotals and totals that a report, a pivot table or ROLLUP puts among the data."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from slackwater.calendar import NO_STAMP
from slackwater.core import Bools, Floats, Ints
from slackwater.ingest._cells import Codes, distinct_cells
from slackwater.ingest._labels import BLANK
from slackwater.ingest._ledger import listing, place
from slackwater.ingest._observations import group_key
from slackwater.ingest._parts import Part, Request, locate
from slackwater.ingest._times import Times
from slackwater.ingest._vocabulary import names_total

_TOLERANCE = 1e-3
"""A total may differ by this share from the sum of its rows, which a report rounds."""
_WHOLE = re.compile(r"(?i)\(?all\)?|annual|year|M13|Q05")
"""In a column of times. M13 and Q05 are the annual averages of the US Bureau of Labor Statistics."""

Labels = Sequence[tuple[str, ...]]


def find_totals(
    parts: Sequence[Part],
    group: Codes,
    labels: Labels,
    times: Times,
    values: Floats,
    request: Request,
) -> Bools:
    """The rows that total others and belong to no series. They are counted in the ledger.

    A total with a time and a label of its own is a series, and is only pointed out.
    """
    stamps, is_total = times.written, np.zeros(len(group), dtype=bool)
    dated = stamps != NO_STAMP if times.is_coarse is None else (stamps != NO_STAMP) & ~times.is_coarse
    rows = np.empty(0, np.int64) if dated.all() else np.flatnonzero(~dated & ~np.isnan(values))
    distinct = {label for own in labels for label in own}
    wholes = {label for label in distinct if label == BLANK or names_total(label)}
    if not len(rows) and not wholes:
        return is_total
    amounts = np.where(dated & np.isfinite(values), values, 0.0)
    sums = np.bincount(group, amounts, len(labels)).astype(float)
    if len(rows):
        sum_runs = _sum_a_run(rows, values[rows], amounts, dated)
        # One row that lost its date may equal the sum of its neighbours by chance.
        sum_runs &= sum_runs.sum() >= max(2, len(rows) / 2)
        is_total[rows] = (
            _are_called_totals(parts, rows, group, labels, request)
            | sum_runs
            | _are_close(values[rows], _sums_under(labels, sums, wholes)[group[rows]])
        )
        # A monthly series beside daily ones may well be their sum, and is told by a label of its own.
        has_days = np.bincount(group, dated, len(labels)) > 0
        is_total[rows] &= (stamps[rows] == NO_STAMP) | has_days[group[rows]]
    kept = []
    is_whole = np.array([not wholes.isdisjoint(own) for own in labels])
    for code in np.flatnonzero(is_whole & (sums != 0))[:100]:
        own = dated & (group == code)
        # The subtotals of several regions, all called Subtotal, would be one group with repeated times.
        repeats = len(pd.unique(stamps[own])) < own.sum()
        # The last row of a table of periods is to it what a column called Total is to a wide table.
        is_grand = request.source.periods_across and wholes.issuperset(labels[code])
        if (repeats or is_grand) and _are_close(
            sums[code], sums[~is_whole].sum() * np.array([1, 2, 3])
        ).any():
            is_total |= own
        elif any(map(names_total, labels[code])) and not is_whole.all():
            kept.append(group_key(labels[code]))
    if kept:
        request.ledger.note(
            f"Groups that look like totals of others, each read as a group: {listing(kept, 5)}."
        )
    first = place(*locate(parts, int(is_total.argmax())))
    request.ledger.tally("Rows of totals left out", first, int(is_total.sum()))
    return is_total


def _are_called_totals(
    parts: Sequence[Part], rows: Ints, group: Codes, labels: Labels, request: Request
) -> Bools:
    """By a word in their time or labels."""
    called = np.array([any(map(names_total, own)) for own in labels])[group[rows]]
    for name in request.source.date_columns:
        distinct, codes = distinct_cells([part.columns[name] for part in parts])
        used, codes = np.unique(codes[rows], return_inverse=True)
        cells = [cell.strip() for cell in distinct.take(used).to_pylist()]
        called |= np.array([names_total(cell) or bool(_WHOLE.fullmatch(cell)) for cell in cells])[codes]
    return called


def _sum_a_run(rows: Ints, values: Floats, amounts: Floats, dated: Bools) -> Bools:
    """Whether each of `rows` is the sum of the dated rows up or down to another of them, or to an end."""
    bounds = np.r_[0, rows + 1, len(amounts)]
    total, count = (np.r_[0, np.cumsum(cells)][bounds] for cells in (amounts, dated))
    own = np.arange(1, len(rows) + 1)
    order = np.argsort(total, kind="stable")
    found = np.zeros(len(rows), dtype=bool)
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
