"""Interpret the cells of a source, and set aside the rows that cannot be read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np

from slackwater.calendar import NO_STAMP
from slackwater.ingest._categories import Categories, read_categories
from slackwater.ingest._columns import Column, Mask, union
from slackwater.ingest._date_columns import read_date_columns
from slackwater.ingest._labels import check_spread_in_time, mend_slips, note_blank_labels, read_labels
from slackwater.ingest._ledger import quote
from slackwater.ingest._measures import (
    Measure,
    as_points,
    read_measures,
    reject_bad_trials,
    with_lower_bounds,
)
from slackwater.ingest._observations import group_key
from slackwater.ingest._parts import Request
from slackwater.ingest._rejecting import check_lost_values, check_rejected, reject
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._strays import find_far_dates, find_rows_ahead
from slackwater.ingest._time_of_day import add_time_of_day
from slackwater.ingest._times import Times
from slackwater.ingest._totals import find_totals


@dataclass(frozen=True)
class Rows:
    """All rows of the parts, end to end, with the values of one metric."""

    parts: Parts
    group: Column
    labels: list[tuple[str, ...]]
    times: Times
    value: Measure
    covariates: dict[str, Column]
    categories: dict[str, Categories]
    denominator: Column | None
    """NaN wherever the value is."""
    readable: Mask
    useful: Mask
    """Readable, and with a value or a covariate."""
    groups_ahead: frozenset[int]
    """The groups with rows after the end of the source, which must not move its latest period."""


def read_rows(parts: Parts, request: Request, counted: Sequence[str] = ()) -> dict[str, Rows]:
    """The rows for each of the request's values, and for each `counted` metric, in which every row is 1."""
    source = request.source
    group, labels = read_labels(parts, request)
    time = source.date_columns[0]
    times, bad_cells = read_date_columns(parts, request)
    if source.time_of_day:
        times, bad_cells[source.time_of_day] = add_time_of_day(times, parts, source.time_of_day)
    dated = times.written.test(lambda stamps: stamps != NO_STAMP)
    note_blank_labels(parts, group, labels, dated, request)
    check_spread_in_time(group, len(labels), times.written, parts, request)
    group = mend_slips(group, labels, times.written, request)

    categories = {
        name: found for name in source.covariates if (found := read_categories(parts, name, request))
    }
    measures = (*source.value_columns, source.value_low, source.denominator, *source.covariates)
    numbers = read_measures(parts, [name for name in measures if name and name not in categories], request)
    covariates = {name: as_points(numbers[name]) for name in source.covariates if name in numbers}
    values = {
        name: with_lower_bounds(numbers[name], numbers.get(source.value_low)) for name in source.value_columns
    }
    chunks = parts.chunks
    values |= {
        name: Measure(ones := chunks.filled(1), ones, chunks.all_rows, chunks.no_rows) for name in counted
    }

    def in_any(masks: Iterable[Mask]) -> Mask:
        return reduce(or_, masks, chunks.no_rows)

    has_value = in_any(value.is_number for value in values.values())
    has_covariate = in_any(numbers[name].is_number for name in covariates)
    has_covariate |= in_any(~column.codes.test(np.isnan) for column in categories.values())
    has_cells = has_value | has_covariate | in_any(column.unreadable for column in numbers.values())
    is_total = find_totals(parts, group, labels, times, dated, next(iter(values.values())), request)
    lost = ~dated & has_cells & ~is_total
    for name, is_bad in bad_cells.items():
        fault = "is not a time of day" if name == source.time_of_day else "does not make a time"
        reject(parts, lost & is_bad, name, fault, request)
        lost &= ~is_bad
    reject(parts, lost, time, "is not a time", request)
    dated &= ~is_total
    far = find_far_dates(times.written, group, len(labels), dated & (has_value | has_covariate))
    reject(parts, far, time, "is far from every other time; is its year mistyped?", request)
    usable = dated & ~far
    stray, ahead = find_rows_ahead(times.written, group, len(labels), usable & has_value)
    usable &= ~stray
    _account_for_rows_ahead(parts, stray, ahead, group, labels, request)

    for name, column in numbers.items():
        reject(parts, column.unreadable & ~is_total, name, "is not a number", request)
        if name not in values:
            usable &= ~column.unreadable
    faulty, trials = _check_against_value(parts, numbers, next(iter(values.values())), request)
    readable = {
        name: usable & ~faulty & ~numbers.get(name, value).unreadable for name, value in values.items()
    }
    check_rejected(in_any(readable.values()).count(), request)
    for name in source.value_columns:
        check_lost_values(numbers[name].unreadable.count(), numbers[name].is_number.count(), request)
    return {
        name: Rows(
            parts,
            group,
            [(*own, name) for own in labels] if source.has_metrics else labels,
            times,
            value,
            covariates,
            categories,
            trials,
            readable[name],
            # In a log of events, a period that has rows is no zero, even if their cells are empty.
            readable[name] if counted else readable[name] & (has_covariate | value.is_number),
            frozenset(union(group.among(ahead)).tolist()),
        )
        for name, value in values.items()
    }


def _check_against_value(
    parts: Parts, numbers: dict[str, Measure], value: Measure, request: Request
) -> tuple[Mask, Column | None]:
    """Reject the rows whose lower bound or denominator cannot be right. Returns them, and the trials."""
    source, faulty = request.source, parts.chunks.no_rows
    if source.value_low:
        faulty = value.low.test(np.greater, value.high)
        reject(parts, faulty, source.value_low, "is a lower bound above its value", request)
    if not source.denominator:
        return faulty, None
    trials = numbers[source.denominator]
    faulty |= reject_bad_trials(parts, trials, value.is_number, request)
    return faulty, trials.high.map(lambda cells, has_rate: np.where(has_rate, cells, np.nan), value.is_number)


def _account_for_rows_ahead(
    parts: Parts, stray: Mask, ahead: Mask, group: Column, labels: list[tuple[str, ...]], request: Request
) -> None:
    fault = "lies well after the rest of the source; is it mistyped? It counts once more rows follow it"
    reject(parts, stray, request.source.date_columns[0], fault, request)
    for rows, what in (
        (stray, "Rows dated well after the rest of the source, and rejected"),
        (ahead, "Rows dated after the rest of the source, which do not move its latest period"),
    ):
        if rows.any():
            key = group_key(labels[next(group.among(rows))[0]])
            request.ledger.tally(what, f"{parts.place(rows.first())}, of {quote(key)}", rows.count())
