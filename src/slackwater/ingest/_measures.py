"""Read the columns of numbers across all parts: values, their bounds, denominators and covariates."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.core import Bools, Floats
from slackwater.ingest._columns import Column, Mask
from slackwater.ingest._ledger import quote
from slackwater.ingest._marks import decimal_marks
from slackwater.ingest._numbers import TRACE, is_text, read_numbers
from slackwater.ingest._parts import Request
from slackwater.ingest._rejecting import reject
from slackwater.ingest._source_cells import Parts

_NO_MEASUREMENT = re.compile("M")


@dataclass(frozen=True)
class Measure:
    """A column of `Numbers`, for all rows. `low` is `high` itself if no cell is censored."""

    low: Column
    high: Column
    is_number: Mask
    unreadable: Mask

    def replaced(self, rows: Mask, amount: float) -> "Measure":
        """With `amount` in these rows, which are then no longer unreadable."""

        def replace(column: Column) -> Column:
            return column.map(lambda cells, own: np.where(own, amount, cells), rows)

        high = replace(self.high)
        is_number = self.is_number & ~rows if np.isnan(amount) else self.is_number | rows
        return Measure(
            high if self.low is self.high else replace(self.low), high, is_number, self.unreadable & ~rows
        )


def read_measures(parts: Parts, names: Sequence[str], request: Request) -> dict[str, Measure]:
    source = request.source
    marks = decimal_marks(parts, names, request)
    numbers = {
        name: _with_traces(_read_column(parts, name, marks, request), parts, name, request) for name in names
    }
    if source.denominator:
        numbers[source.value_name] = _without_empty_rates(parts, numbers, request)
    return numbers


def _with_traces(numbers: Measure, parts: Parts, name: str, request: Request) -> Measure:
    """Among amounts, T is a trace, which weather services add up as 0. Beside it, their M is missing."""
    unreadable = numbers.unreadable
    if not unreadable.any():
        return numbers
    cells = {cell.strip() for texts in parts.texts(name, unreadable) for cell in pc.unique(texts).to_pylist()}
    if not any(map(TRACE.fullmatch, cells)) or "F" in cells:
        return numbers
    if not np.fmin.reduce([np.fmin.reduce(own) for own in numbers.high]) >= 0:
        return numbers
    for spelling, amount, what in (
        (TRACE, 0.0, "Traces (T) in {} read as 0"),
        (_NO_MEASUREMENT, np.nan, "M in {} read as missing"),
    ):
        rows = parts.matching(name, unreadable, spelling.fullmatch)
        numbers = numbers.replaced(rows, amount)
        request.ledger.tally(what.format(quote(name)), parts.place(rows.first()), rows.count())
    return numbers


def _without_empty_rates(parts: Parts, numbers: dict[str, Measure], request: Request) -> Measure:
    """The rates, with a gap for 0 out of 0, whether that is written as 0 or as an error such as #DIV/0!."""
    source = request.source
    rate, trials = numbers[source.value_name], numbers[source.denominator]
    empty = trials.high.test(_is_zero) & (rate.high.test(_is_zero) | rate.unreadable)
    if not empty.any():
        return rate
    what = f"Rates read as gaps, since {quote(source.denominator)} is 0"
    request.ledger.tally(what, parts.place(empty.first()), empty.count())
    return rate.replaced(empty, np.nan)


def _is_zero(cells: Floats) -> Bools:
    return cells == 0


def reject_bad_trials(parts: Parts, trials: Measure, has_rate: Mask, request: Request) -> Mask:
    """Reject the rows whose denominator cannot be a number of trials, and return which they are."""
    faults = {
        "is negative, and so no number of trials": trials.high.test(lambda cells: cells < 0),
        "is a limit, and not a number of trials": trials.low.test(np.less, trials.high),
        "leaves no trials for the rate": has_rate & trials.high.test(_is_zero),
        "gives no number of trials for the rate": has_rate & ~trials.is_number & ~trials.unreadable,
    }
    for fault, rows in faults.items():
        reject(parts, rows, request.source.denominator, fault, request)
    return reduce(or_, faults.values())


def _read_column(parts: Parts, name: str, marks: dict[tuple[str, str], str], request: Request) -> Measure:
    lows: dict[int, Callable[[], Floats]] = {}
    is_number, unreadable = [], []

    def parse(cells: pa.Array, at: int) -> Floats:
        numbers = read_numbers(cells, marks[parts.sources[at], name], request.source.missing)
        if numbers.low is not numbers.high:
            lows[at] = parts.spool.keep(_canonical(numbers.low), numbers.low.nbytes)
        if _has_percent(cells):
            request.ledger.note(f"Percentages in {quote(name)} are read as fractions: 5% is 0.05.")
        is_number.append(np.packbits(~np.isnan(numbers.high)))
        unreadable.append(np.packbits(numbers.unreadable))
        return _canonical(numbers.high)

    high = parts.parsed(name, parse)
    low = Column(parts.chunks, lambda at: lows[at]() if at in lows else high.chunk(at)) if lows else high
    return Measure(low, high, *map(parts.chunks.packed_mask, (is_number, unreadable)))


def _canonical(cells: Floats) -> Floats:
    """With one spelling in bytes of zero and of NaN, since groups are compared by their bytes."""
    if cells.min() > 0:
        return cells
    canonical = cells + 0.0
    canonical[np.isnan(canonical)] = np.nan
    return cells if np.array_equal(canonical.view(np.int64), cells.view(np.int64)) else canonical


def _has_percent(cells: pa.Array) -> bool:
    return is_text(cells) and bool(pc.any(pc.match_substring(cells[:1000].cast(pa.string()), "%")).as_py())


def as_points(numbers: Measure) -> Column:
    """Each cell as one number: a censored one is its limit."""
    if numbers.low is numbers.high:
        return numbers.high
    return numbers.high.map(lambda high, low: np.where(np.isinf(high), low, high), numbers.low)


def with_lower_bounds(value: Measure, lower: Measure | None) -> Measure:
    """A lower bound without a value is a result above that limit. A value without one is as written."""
    if lower is None:
        return value
    is_above = ~value.is_number & lower.low.test(lambda cells: cells > 0)
    bounded = lower.is_number & ~value.high.test(np.isinf) & (value.is_number | is_above)
    return Measure(
        value.low.map(lambda own, bound, rows: np.where(rows, bound, own), lower.low, bounded),
        value.high.map(lambda own, rows: np.where(rows, np.inf, own), is_above),
        value.is_number | is_above,
        value.unreadable,
    )
