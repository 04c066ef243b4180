"""Interpret the cells of a source, and set aside the rows that cannot be read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slackwater.calendar import NO_STAMP
from slackwater.core import Bools, Floats, Ints
from slackwater.ingest._categories import Categories, read_categories
from slackwater.ingest._cells import Codes
from slackwater.ingest._date_columns import read_date_columns
from slackwater.ingest._labels import check_spread_in_time, mend_slips, note_blank_labels, read_labels
from slackwater.ingest._ledger import place, quote
from slackwater.ingest._measures import as_points, read_measures, reject_bad_trials, value_bounds
from slackwater.ingest._numbers import Numbers
from slackwater.ingest._observations import group_key
from slackwater.ingest._parts import Part, Request, locate
from slackwater.ingest._rejecting import check_lost_values, check_rejected, reject
from slackwater.ingest._strays import find_far_dates, find_rows_ahead
from slackwater.ingest._time_of_day import add_time_of_day
from slackwater.ingest._times import Times
from slackwater.ingest._totals import find_totals


@dataclass(frozen=True)
class Rows:
    """All rows of the parts, end to end, with the values of one metric."""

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
    groups_ahead: frozenset[int]
    """The groups with rows after the end of the source, which must not move its latest period."""


def read_rows(parts: Sequence[Part], request: Request, counted: Sequence[str] = ()) -> dict[str, Rows]:
    """The rows for each of the request's values, and for each `counted` metric, in which every row is 1."""
    source = request.source
    group, labels = read_labels(parts, request)
    time = source.date_columns[0]
    times, bad_cells = read_date_columns(parts, request)
    if source.time_of_day:
        times, bad_cells[source.time_of_day] = add_time_of_day(times, parts, source.time_of_day)
    note_blank_labels(parts, group, labels, times.written != NO_STAMP, request)
    check_spread_in_time(group, len(labels), times.written, parts, request)
    group = mend_slips(group, labels, times.written, request)

    categories = {
        name: found for name in source.covariates if (found := read_categories(parts, name, request))
    }
    measures = (*source.value_columns, source.value_low, source.denominator, *source.covariates)
    numbers = read_measures(parts, [name for name in measures if name and name not in categories], request)
    covariates = {name: as_points(numbers[name]) for name in source.covariates if name in numbers}
    values = {
        name: value_bounds(numbers[name], numbers.get(source.value_low)) for name in source.value_columns
    }
    values |= {name: (ones := np.ones(len(group)), ones) for name in counted}

    n = len(group)
    has_value = _in_any([~np.isnan(high) for _, high in values.values()], n)
    explains = [*covariates.values(), *(column.codes for column in categories.values())]
    has_covariate = _in_any([~np.isnan(cells) for cells in explains], n)
    has_cells = _in_any([has_value, has_covariate, *(column.unreadable for column in numbers.values())], n)
    dated = times.written != NO_STAMP
    measured = next(iter(values.values()))[1]
    is_total = find_totals(parts, group, labels, times, measured, request)
    lost = ~dated & has_cells & ~is_total
    for name, is_bad in bad_cells.items():
        fault = "is not a time of day" if name == source.time_of_day else "does not make a time"
        reject(parts, lost & is_bad, name, fault, request)
        lost &= ~is_bad
    reject(parts, lost, time, "is not a time", request)
    dated &= ~is_total
    far = find_far_dates(times.written, group, dated & (has_value | has_covariate))
    reject(parts, far, time, "is far from every other time; is its year mistyped?", request)
    usable = dated & ~far
    stray, ahead = find_rows_ahead(times.written, group, usable & has_value)
    usable[stray] = False
    _account_for_rows_ahead(parts, stray, ahead, group, labels, request)

    for name, column in numbers.items():
        reject(parts, column.unreadable & ~is_total, name, "is not a number", request)
        if name not in values:
            usable &= ~column.unreadable
    trials = _check_against_value(parts, numbers, values, usable, request)
    readable = {name: usable & ~numbers[name].unreadable if name in numbers else usable for name in values}
    check_rejected(int(_in_any(list(readable.values()), n).sum()), request)
    for name in source.value_columns:
        check_lost_values(numbers[name], request)
    return {
        name: Rows(
            parts,
            group,
            [(*own, name) for own in labels] if source.has_metrics else labels,
            times,
            low,
            high,
            covariates,
            categories,
            trials,
            readable[name],
            # In a log of events, a period that has rows is no zero, even if their cells are empty.
            readable[name] if counted else readable[name] & (has_covariate | ~np.isnan(high)),
            frozenset(group[ahead].tolist()),
        )
        for name, (low, high) in values.items()
    }


def _in_any(masks: Sequence[Bools], n: int) -> Bools:
    union = np.zeros(n, dtype=bool)
    for mask in masks:
        union |= mask
    return union


def _check_against_value(
    parts: Sequence[Part],
    numbers: dict[str, Numbers],
    values: dict[str, tuple[Floats, Floats]],
    usable: Bools,
    request: Request,
) -> Floats | None:
    """Take the rows whose lower bound or denominator cannot be right out of `usable`. Returns the trials."""
    source = request.source
    low, high = next(iter(values.values()))
    if source.value_low:
        reject(parts, low > high, source.value_low, "is a lower bound above its value", request)
        usable &= ~(low > high)
    if not source.denominator:
        return None
    usable &= ~reject_bad_trials(parts, numbers[source.denominator], high, request)
    return np.where(np.isnan(high), np.nan, numbers[source.denominator].high)


def _account_for_rows_ahead(
    parts: Sequence[Part],
    stray: Ints,
    ahead: Ints,
    group: Codes,
    labels: list[tuple[str, ...]],
    request: Request,
) -> None:
    is_stray = np.zeros(len(group), dtype=bool)
    is_stray[stray] = True
    fault = "lies well after the rest of the source; is it mistyped? It counts once more rows follow it"
    reject(parts, is_stray, request.source.date_columns[0], fault, request)
    for rows, what in (
        (stray, "Rows dated well after the rest of the source, and rejected"),
        (ahead, "Rows dated after the rest of the source, which do not move its latest period"),
    ):
        if len(rows):
            first = int(rows.min())
            key = group_key(labels[group[first]])
            request.ledger.tally(what, f"{place(*locate(parts, first))}, of {quote(key)}", len(rows))
