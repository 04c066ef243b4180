"""Interpret the cells of a source, and set aside the rows that cannot be read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.calendar import NO_STAMP
from slackwater.core import Bools, Floats, InputError
from slackwater.ingest._categories import Categories, read_categories
from slackwater.ingest._labels import mend_slips, read_labels
from slackwater.ingest._ledger import place, quote
from slackwater.ingest._marks import decimal_marks
from slackwater.ingest._numbers import Numbers, is_text, read_numbers
from slackwater.ingest._parts import Codes, Part, Request, locate
from slackwater.ingest._strays import find_strays
from slackwater.ingest._time_of_day import add_time_of_day
from slackwater.ingest._times import Times, read_times


@dataclass(frozen=True)
class Rows:
    """All rows of the parts, end to end."""

    parts: Sequence[Part]
    group: Codes
    labels: list[tuple[str, ...]]
    times: Times
    low: Floats
    high: Floats
    covariates: dict[str, Floats]
    categories: dict[str, Categories]
    denominator: Floats | None
    """NaN wherever the value is."""
    readable: Bools
    useful: Bools
    """Readable, and with a value or a covariate."""


def read_rows(parts: Sequence[Part], request: Request) -> Rows:
    source = request.source
    group, labels = read_labels(parts, request)
    times = read_times(parts, source.time, request)
    bad_clock = np.zeros(len(group), dtype=bool)
    if source.time_of_day:
        times, bad_clock = add_time_of_day(times, parts, source.time_of_day)
    group = mend_slips(group, labels, times.written, request)
    categories = {
        name: found for name in source.covariates if (found := read_categories(parts, name, request))
    }
    measures = (source.value, source.value_low, source.denominator, *source.covariates)
    names = [name for name in measures if name and name not in categories]
    marks = decimal_marks(parts, names, request)
    numbers = {name: _read_column(parts, name, marks, request) for name in names}
    if source.denominator:
        numbers[source.value] = _without_empty_rates(parts, numbers, request)
    low, high = _bounds(numbers[source.value], numbers.get(source.value_low))
    covariates = {name: _limit(numbers[name]) for name in source.covariates if name in numbers}

    given = ~np.isnan(high)
    unreadable = np.zeros_like(given)
    for column in numbers.values():
        unreadable |= column.unreadable
    for cells in (*covariates.values(), *(column.codes for column in categories.values())):
        given |= ~np.isnan(cells)
    undated = times.written == NO_STAMP
    stray = find_strays(times.written, group, given & ~undated)

    crossed = low > high
    lost = undated & (given | unreadable)
    _reject(parts, lost & bad_clock, source.time_of_day, "is not a time of day", request)
    _reject(parts, lost & ~bad_clock, source.time, "is not a time", request)
    _reject(parts, stray, source.time, "is far from every other time; is its year mistyped?", request)
    for name, column in numbers.items():
        _reject(parts, column.unreadable, name, "is not a number", request)
    _reject(parts, crossed, source.value_low, "is a lower bound above its value", request)
    readable = ~(undated | stray | unreadable | crossed)
    trials = None
    if source.denominator:
        readable &= ~_reject_bad_trials(parts, numbers[source.denominator], high, request)
        trials = np.where(np.isnan(high), np.nan, numbers[source.denominator].high)
    _check_losses(readable, numbers[source.value], request)
    return Rows(
        parts, group, labels, times, low, high, covariates, categories, trials, readable, readable & given
    )


def _without_empty_rates(parts: Sequence[Part], numbers: dict[str, Numbers], request: Request) -> Numbers:
    """The rates, with a gap for 0 out of 0, whether that is written as 0 or as an error such as #DIV/0!."""
    source = request.source
    rate, trials = numbers[source.value], numbers[source.denominator]
    empty = (trials.high == 0) & ((rate.high == 0) | rate.unreadable)
    if not empty.any():
        return rate
    what = f"Rates read as gaps, since {quote(source.denominator)} is 0"
    request.ledger.tally(what, place(*locate(parts, int(empty.argmax()))), int(empty.sum()))
    low, high = (np.where(empty, np.nan, cells) for cells in (rate.low, rate.high))
    return Numbers(low, high, rate.unreadable & ~empty)


def _reject_bad_trials(parts: Sequence[Part], trials: Numbers, rate: Floats, request: Request) -> Bools:
    """Reject the rows whose denominator cannot be a number of trials, and return which they are."""
    has_rate = ~np.isnan(rate)
    faults = {
        "is negative, and so no number of trials": trials.high < 0,
        "is a limit, and not a number of trials": trials.low < trials.high,
        "leaves no trials for the rate": has_rate & (trials.high == 0),
        "gives no number of trials for the rate": has_rate & np.isnan(trials.high) & ~trials.unreadable,
    }
    for fault, rows in faults.items():
        _reject(parts, rows, request.source.denominator, fault, request)
    return np.logical_or.reduce(list(faults.values()))


def _read_column(
    parts: Sequence[Part], name: str, marks: dict[tuple[str, str], str], request: Request
) -> Numbers:
    high = np.empty(sum(len(part.lines) for part in parts))
    unreadable = np.empty(len(high), dtype=bool)
    lows: list[tuple[slice, Floats]] = []
    start = 0
    for part in parts:
        rows = slice(start, start := start + len(part.lines))
        numbers = read_numbers(part.columns[name], marks[part.source, name], request.source.missing)
        high[rows], unreadable[rows] = _canonical(numbers.high), numbers.unreadable
        if numbers.low is not numbers.high:
            lows.append((rows, _canonical(numbers.low)))
    if any(_has_percent(part.columns[name]) for part in parts):
        request.ledger.note(f"Percentages in {quote(name)} are read as fractions: 5% is 0.05.")
    low = high.copy() if lows else high
    for rows, cells in lows:
        low[rows] = cells
    return Numbers(low, high, unreadable)


def _canonical(cells: Floats) -> Floats:
    """With one spelling in bytes of zero and of NaN, since groups are compared by their bytes."""
    cells = cells + 0.0
    cells[np.isnan(cells)] = np.nan
    return cells


def _has_percent(cells: pa.Array) -> bool:
    return is_text(cells) and bool(pc.any(pc.match_substring(cells[:1000].cast(pa.string()), "%")).as_py())


def _limit(numbers: Numbers) -> Floats:
    """Each cell as one number: a censored one is its limit."""
    return (
        numbers.high
        if numbers.low is numbers.high
        else np.where(np.isinf(numbers.high), numbers.low, numbers.high)
    )


def _bounds(value: Numbers, lower: Numbers | None) -> tuple[Floats, Floats]:
    """A lower bound without a value is a result above that limit. A value without one is as written."""
    if lower is None:
        return value.low, value.high
    high = np.where(np.isnan(value.high) & (lower.low > 0), np.inf, value.high)
    bounded = ~np.isnan(lower.low) & ~np.isinf(value.high) & ~np.isnan(high)
    return np.where(bounded, lower.low, value.low), high


def _reject(parts: Sequence[Part], rows: Bools, name: str, fault: str, request: Request) -> None:
    if not rows.any():
        return
    start = 0
    for part in parts:
        own = np.flatnonzero(rows[start : start + len(part.lines)])
        start += len(part.lines)
        cells = part.columns[name].take(own).cast(pa.string()).fill_null("").to_pylist()
        for line, cell in zip(part.lines[own].tolist(), cells, strict=True):
            reason = f"{quote(cell.strip()) if cell.strip() else 'the empty cell'} in {quote(name)} {fault}"
            if not cell.strip() and name in request.source.time_columns:
                reason = "it has no time"
            request.ledger.reject(part.source, line, reason)


def _check_losses(readable: Bools, value: Numbers, request: Request) -> None:
    """Values count apart from rows: every sample of a river is a small share of its rows of flow."""
    lost_values = int(value.unreadable.sum())
    check_rejected(int(readable.sum()), request)
    total = lost_values + int(np.count_nonzero(~np.isnan(value.high)))
    if _too_many(lost_values, total, request):
        raise InputError(_too_many_message(lost_values, total, "values", request))


def check_rejected(n_readable: int, request: Request) -> None:
    """Stop if too large a share of the rows could not be read."""
    lost = len(request.ledger.reasons) - request.ledger.harmless
    if _too_many(lost, lost + n_readable, request) or (lost and not n_readable):
        raise InputError(_too_many_message(lost, lost + n_readable, "rows", request))


def _too_many(lost: int, total: int, request: Request) -> bool:
    """A single bad row does not stop a short table, unless none is allowed."""
    share = request.source.max_rejected
    return lost > share * total and (lost > 1 or share == 0)


def _too_many_message(lost: int, total: int, what: str, request: Request) -> str:
    first = sorted(request.ledger.reasons.items())[:3]
    examples = "; ".join(f"{place(*where)}: {reason}" for where, reason in first)
    settings = {
        "a time": "set source.date_format to how the times are written",
        "a number": "list what stands for no number in source.missing",
        "cells": "quote the cells that hold the separator",
    }
    remedies = [remedy for word, remedy in settings.items() if word in examples]
    return (
        f"{lost:,} of {total:,} {what} cannot be read, which is more than source.max_rejected allows "
        f"({100 * request.source.max_rejected:g}%). {examples}. "
        f"{', '.join(['Check the columns named', *remedies])}, or raise source.max_rejected."
    )
