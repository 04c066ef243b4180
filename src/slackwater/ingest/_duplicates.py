"""Explain rows that contradict one another, and name only the remedies that work."""

from collections.abc import Callable
from typing import Any

import numpy as np

from slackwater.calendar import DAY_MICROS, HOUR
from slackwater.ingest._grouping import Conflict, Grouping
from slackwater.ingest._guessing_times import spread_date
from slackwater.ingest._ledger import listing, quote
from slackwater.ingest._rows import Rows
from slackwater.ingest._sample import Sample


def explain_duplicates(grouping: Grouping, sample: Sample, resolves: Callable[[dict[str, Any]], bool]) -> str:
    """`resolves` says whether the source can be read with these settings of `[source]` changed."""
    settings, rows, found = grouping.settings, grouping.rows, grouping.conflicts
    source = sample.source
    examples = "; ".join(_example(conflict, rows, bool(source.groups)) for conflict in found)
    remedies = []
    changes: dict[str, Any] = {}
    when = source.time_columns
    is_sampled = set(when) <= sample.columns.keys() and not source.periods_across
    if is_sampled and (finer := _finer_date_parts(sample)):
        when = changes["time"] = (*source.date_columns, *finer)
        remedies.append(f"The date goes on in {listing(finer)}: add that to source.time (--time).")
    if is_sampled and not source.time_of_day and (clock := sample.time_of_day(when)):
        remedies.append(f"{quote(clock)} holds the time of day: name it in source.time_of_day.")
        changes["time_of_day"], when = clock, (*when, clock)
    if forgotten := sample.telling_columns(when) if is_sampled else sample.labels_beside_periods(when):
        remedies.append(f"{listing(forgotten)} would tell them apart: add that to source.groups (--group).")
        changes["groups"] = (*forgotten, *source.groups)
    if changes and not resolves(changes):
        remedies = []
    if not settings.calendar.timezone and all(_is_clock_change(conflict, rows) for conflict in found):
        remedies.append("If the clocks went back then, set calendar.timezone.")
    is_sparse = 2 * rows.value.is_number.count() < rows.parts.chunks.n_rows
    if settings.source.covariates and is_sparse and settings.decant.preset != "egret":
        remedies.append('Replicate samples stay apart with decant.preset = "egret".')
    period = (
        "" if settings.calendar.freq or found[0].same_time else ", and calendar.freq to the period wanted"
    )
    remedies.append(f"To combine them, set calendar.aggregate to sum, mean or last{period}.")
    n = grouping.n_conflicts
    return (
        f"{n:,} period{'s have' if n > 1 else ' has'} duplicate rows that differ "
        f"(at the frequency {found[0].freq}): {examples}. {' '.join(remedies)}"
    )


def _finer_date_parts(sample: Sample) -> list[str]:
    named = sample.source.date_columns
    spread = spread_date(sample)
    return [name for name in spread if name not in named] if set(named) <= set(spread) else []


def _example(conflict: Conflict, rows: Rows, grouped: bool) -> str:
    """Two of the conflicting rows: the extremes of the first column in which they differ."""
    trials = [] if rows.denominator is None else [rows.denominator]
    numbers = [rows.value.high, rows.value.low, *trials, *rows.covariates.values()]
    texts = list(rows.categories.values())
    cells = np.array([column.take(conflict.rows) for column in (*numbers, *(text.codes for text in texts))])
    differ = np.fmin.reduce(cells, axis=1) < np.fmax.reduce(cells, axis=1)
    which = int(differ.argmax())
    pair = sorted([np.nanargmin(cells[which]), np.nanargmax(cells[which])]) if differ.any() else [0, -1]
    if which < len(numbers):
        spelled = [f"{cell:.15g}" for cell in cells[which, pair]]
    else:
        spelled = [quote(name) for name in texts[which - len(numbers)].names_of(cells[which, pair])]
    places = map(rows.parts.place, conflict.rows[pair])
    shown = (f"{cell} ({where})" for cell, where in zip(spelled, places, strict=True))
    return f"{conflict.period}{f' of {quote(conflict.key)}' * grouped} has {' and '.join(shown)}"


def _is_clock_change(conflict: Conflict, rows: Rows) -> bool:
    """Twice the same time, in the small hours of a Sunday."""
    day, time = divmod(int(rows.times.written.take(conflict.rows[:1])[0]), DAY_MICROS)
    return conflict.same_time and day % 7 == 3 and HOUR <= time < 4 * HOUR
