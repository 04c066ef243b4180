"""Read the columns of numbers across all parts: values, their bounds, denominators and covariates."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.core import Bools, Floats
from slackwater.ingest._cells import distinct_cells
from slackwater.ingest._ledger import place, quote
from slackwater.ingest._marks import decimal_marks
from slackwater.ingest._numbers import TRACE, Numbers, is_text, read_numbers
from slackwater.ingest._parts import Part, Request, locate
from slackwater.ingest._rejecting import reject


def read_measures(parts: Sequence[Part], names: Sequence[str], request: Request) -> dict[str, Numbers]:
    source = request.source
    marks = decimal_marks(parts, names, request)
    numbers = {
        name: _with_traces(_read_column(parts, name, marks, request), parts, name, request) for name in names
    }
    if source.denominator:
        numbers[source.value_name] = _without_empty_rates(parts, numbers, request)
    return numbers


def _with_traces(numbers: Numbers, parts: Sequence[Part], name: str, request: Request) -> Numbers:
    """Among amounts, T is a trace, which weather services add up as 0. Beside it, their M is missing."""
    if not numbers.unreadable.any() or not np.fmin.reduce(numbers.high) >= 0:
        return numbers
    distinct, codes = distinct_cells([part.columns[name] for part in parts])
    rows = np.flatnonzero(numbers.unreadable)
    used, codes = np.unique(codes[rows], return_inverse=True)
    cells = [cell.strip() for cell in distinct.take(used).to_pylist()]
    traces = rows[np.array([bool(TRACE.fullmatch(cell)) for cell in cells])[codes]]
    if not len(traces) or "F" in cells:
        return numbers
    gaps = rows[np.array([cell == "M" for cell in cells])[codes]]
    for own, amount, what in (
        (traces, 0.0, "Traces (T) in {} read as 0"),
        (gaps, np.nan, "M in {} read as missing"),
    ):
        numbers.low[own], numbers.high[own], numbers.unreadable[own] = amount, amount, False
        if len(own):
            request.ledger.tally(what.format(quote(name)), place(*locate(parts, int(own[0]))), len(own))
    return numbers


def _without_empty_rates(parts: Sequence[Part], numbers: dict[str, Numbers], request: Request) -> Numbers:
    """The rates, with a gap for 0 out of 0, whether that is written as 0 or as an error such as #DIV/0!."""
    source = request.source
    rate, trials = numbers[source.value_name], numbers[source.denominator]
    empty = (trials.high == 0) & ((rate.high == 0) | rate.unreadable)
    if not empty.any():
        return rate
    what = f"Rates read as gaps, since {quote(source.denominator)} is 0"
    request.ledger.tally(what, place(*locate(parts, int(empty.argmax()))), int(empty.sum()))
    low, high = (np.where(empty, np.nan, cells) for cells in (rate.low, rate.high))
    return Numbers(low, high, rate.unreadable & ~empty)


def reject_bad_trials(parts: Sequence[Part], trials: Numbers, rate: Floats, request: Request) -> Bools:
    """Reject the rows whose denominator cannot be a number of trials, and return which they are."""
    has_rate = ~np.isnan(rate)
    faults = {
        "is negative, and so no number of trials": trials.high < 0,
        "is a limit, and not a number of trials": trials.low < trials.high,
        "leaves no trials for the rate": has_rate & (trials.high == 0),
        "gives no number of trials for the rate": has_rate & np.isnan(trials.high) & ~trials.unreadable,
    }
    for fault, rows in faults.items():
        reject(parts, rows, request.source.denominator, fault, request)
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


def as_points(numbers: Numbers) -> Floats:
    """Each cell as one number: a censored one is its limit."""
    return (
        numbers.high
        if numbers.low is numbers.high
        else np.where(np.isinf(numbers.high), numbers.low, numbers.high)
    )


def value_bounds(value: Numbers, lower: Numbers | None) -> tuple[Floats, Floats]:
    """A lower bound without a value is a result above that limit. A value without one is as written."""
    if lower is None:
        return value.low, value.high
    high = np.where(np.isnan(value.high) & (lower.low > 0), np.inf, value.high)
    bounded = ~np.isnan(lower.low) & ~np.isinf(value.high) & ~np.isnan(high)
    return np.where(bounded, lower.low, value.low), high
