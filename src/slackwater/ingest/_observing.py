"""From a reader's cells to the groups of a source."""

import numpy as np

from slackwater.calendar import DAY_MICROS, HOUR
from slackwater.core import InputError
from slackwater.ingest._grouping import Conflict, Grouping
from slackwater.ingest._ledger import Ledger, listing, place, quote
from slackwater.ingest._observations import Observations
from slackwater.ingest._parts import Reader, Request, locate
from slackwater.ingest._remarks import apply_remarks
from slackwater.ingest._rows import Rows, check_rejected, read_rows
from slackwater.ingest._sample import Sample
from slackwater.ingest._wide import lengthen
from slackwater.settings import Settings


def observe(read: Reader, settings: Settings) -> Observations:
    """Read a whole source, or raise `InputError` with what stands in the way."""
    source, ledger = settings.source, Ledger()
    for name in ("time", "value"):
        if not getattr(source, name):
            raise InputError(f"source.{name} is not set. Name the column with --{name}, or in the settings.")
    request = Request(source, ledger)
    parts = [part for part in apply_remarks(read(request), request) if len(part.lines)]
    if not parts:
        check_rejected(0, request)
        raise InputError("The source is empty: it has no rows of data. Check the export, or source.path.")
    rows = read_rows(lengthen(parts, request) if source.wide else parts, request)
    if not (rows.useful & ~np.isnan(rows.high)).any():
        raise InputError(
            f"The source is empty: no row has a time and a number in {quote(source.value)}. "
            "Check source.value."
        )
    grouping = Grouping(rows, settings, ledger)
    groups = grouping.build()
    if grouping.conflicts:
        raise InputError(_about_duplicates(grouping, read))
    n_rows = int(rows.readable.sum()) - grouping.n_skipped_times
    tables = {"rejected_rows": ledger.rejected_rows}
    return Observations(tuple(groups), n_rows, tables, len(ledger.reasons), ledger.notes)


def _about_duplicates(grouping: Grouping, read: Reader) -> str:
    settings, rows, found = grouping.settings, grouping.rows, grouping.conflicts
    examples = "; ".join(_example(conflict, rows, bool(settings.source.groups)) for conflict in found)
    remedies = []
    sample, when = Sample.of(read, settings.source), settings.source.time_columns
    if not settings.source.time_of_day and (clock := sample.time_of_day(settings.source.time)):
        remedies.append(f"{quote(clock)} holds the time of day: name it in source.time_of_day.")
        when = (*when, clock)
    if forgotten := sample.telling_columns(when):
        remedies.append(f"{listing(forgotten)} would tell them apart: add that to source.groups (--group).")
    if not settings.calendar.timezone and all(_is_clock_change(conflict, rows) for conflict in found):
        remedies.append("If the clocks went back then, set calendar.timezone.")
    if settings.source.covariates and np.isnan(rows.high).mean() > 0.5 and settings.decant.preset != "egret":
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


def _example(conflict: Conflict, rows: Rows, grouped: bool) -> str:
    """Two of the conflicting rows: the extremes of the first column in which they differ."""
    trials = [] if rows.denominator is None else [rows.denominator]
    numbers = [rows.high, rows.low, *trials, *rows.covariates.values()]
    texts = list(rows.categories.values())
    cells = np.array([column[conflict.rows] for column in (*numbers, *(text.codes for text in texts))])
    differ = np.fmin.reduce(cells, axis=1) < np.fmax.reduce(cells, axis=1)
    which = int(differ.argmax())
    pair = sorted([np.nanargmin(cells[which]), np.nanargmax(cells[which])]) if differ.any() else [0, -1]
    if which < len(numbers):
        spelled = [f"{cell:.15g}" for cell in cells[which, pair]]
    else:
        spelled = [quote(name) for name in texts[which - len(numbers)].names_of(cells[which, pair])]
    places = (place(*locate(rows.parts, row)) for row in conflict.rows[pair])
    shown = (f"{cell} ({where})" for cell, where in zip(spelled, places, strict=True))
    return f"{conflict.period}{f' of {quote(conflict.key)}' * grouped} has {' and '.join(shown)}"


def _is_clock_change(conflict: Conflict, rows: Rows) -> bool:
    """Twice the same time, in the small hours of a Sunday."""
    day, time = divmod(int(rows.times.written[conflict.rows[0]]), DAY_MICROS)
    return conflict.same_time and day % 7 == 3 and HOUR <= time < 4 * HOUR
