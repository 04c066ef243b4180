"""From a reader's cells to the groups of a source."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from slackwater.calendar import DAY_MICROS, MIN_VALUES, infer_dates, is_subdaily
from slackwater.core import InputError
from slackwater.ingest._across import stack_periods
from slackwater.ingest._columns import union
from slackwater.ingest._duplicates import explain_duplicates
from slackwater.ingest._grouping import Grouping
from slackwater.ingest._hidden_totals import columns_naming_totals, may_hide_totals, without_named_totals
from slackwater.ingest._ledger import Ledger, quote
from slackwater.ingest._observations import Groups, Observations, Outline
from slackwater.ingest._parts import Reader, Request
from slackwater.ingest._rejecting import check_rejected
from slackwater.ingest._remarks import apply_remarks
from slackwater.ingest._rows import Rows, read_rows
from slackwater.ingest._sample import Sample
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._spool import Spool
from slackwater.ingest._wide import lengthen
from slackwater.settings import Settings


class _Conflicts(InputError):
    """Rows of one group and period differ, and no aggregate says how to combine them."""

    def __init__(self, grouping: Grouping) -> None:
        self.grouping = grouping


def observe(
    read: Reader, settings: Settings, spool: Spool, choose_freq: Callable[[Rows], str] | None = None
) -> Observations:
    """Read a whole source, or raise `InputError` with what stands in the way.

    Where the settings give no frequency, `choose_freq` may give one in place of inference.
    """
    try:
        return _observe(read, settings, spool, choose_freq)
    except _Conflicts as conflicts:
        sample = Sample.of(read, Request.of(settings).source)
        resolves = partial(_resolves, read, settings, spool)
        raise InputError(explain_duplicates(conflicts.grouping, sample, resolves)) from None


def _resolves(read: Reader, settings: Settings, spool: Spool, changes: dict[str, Any]) -> bool:
    """Whether the source can be read with `changes`, and without falling into groups of a row or two."""
    try:
        groups = _observe(read, _with(settings, "source", changes), spool).groups
    except InputError:
        return False
    sizes = np.array([np.count_nonzero(~np.isnan(group.high)) for group in groups])
    return len(groups) <= 10 or 2 * sizes[sizes >= MIN_VALUES].sum() > sizes.sum()


def _observe(
    read: Reader, settings: Settings, spool: Spool, choose_freq: Callable[[Rows], str] | None = None
) -> Observations:
    source, calendar = settings.source, settings.calendar
    counted = [name for name in source.value_columns or ["rows"] if calendar.aggregate_of(name) == "count"]
    for name, given in (("time", source.time), ("value", source.value or counted)):
        if not given:
            raise InputError(f"source.{name} is not set. Name the column with --{name}, or in the settings.")
    metrics, ledger = _read(read, settings, counted, spool)
    summed = next((name for name in metrics if calendar.aggregate_of(name) in ("sum", "mean")), None)
    if summed and not source.wide and not source.periods_across and may_hide_totals(metrics[summed]):
        for column in columns_naming_totals(Sample.of(read, Request.of(settings).source)):
            fewer, account = _read(without_named_totals(read, column), settings, counted, spool)
            # Each level of totals repeats the sum of the rows. A shop that is called Total does not.
            before, after = _sum(metrics[summed]), _sum(fewer[summed])
            if np.isclose(before, after * np.array([2, 3, 4]), rtol=1e-3).any():
                metrics, ledger = fewer, account
                break
    if not any((rows.useful & rows.value.is_number).any() for rows in metrics.values()):
        raise InputError(
            f"The source is empty: no row has a time and a number in {quote(source.value_name)}. "
            "Check source.value."
        )
    if counted and not calendar.freq:
        settings = _with(settings, "calendar", {"freq": _period_to_count(metrics[counted[0]], ledger)})
    elif choose_freq and not calendar.freq:
        settings = _with(settings, "calendar", {"freq": choose_freq(next(iter(metrics.values())))})
    groups: list[Outline] = []
    groupings = []
    for name, rows in metrics.items():
        how = calendar.aggregate_of(name)
        own = _with(settings, "calendar", {"aggregate": how})
        grouping = Grouping(rows, own, ledger, fills_zeros=bool(counted) and how in ("count", "sum"))
        groups += grouping.build()
        if grouping.conflicts:
            raise _Conflicts(grouping)
        groupings.append(grouping)
    _describe(groups, bool(calendar.timezone), ledger)
    return Observations(
        Groups(groups),
        max(one.rows.readable.count() - one.n_skipped_times for one in groupings),
        {"rejected_rows": ledger.rejected_rows},
        len(ledger.reasons),
        ledger.notes,
        max(filter(None, (one.latest for one in groupings)), default=None),
    )


def _read(
    read: Reader, settings: Settings, counted: Sequence[str], spool: Spool
) -> tuple[dict[str, Rows], Ledger]:
    request = Request.of(settings)
    parts = Parts(apply_remarks(read(request), request), spool)
    if parts and request.source.periods_across:
        parts, request = stack_periods(parts, request)
    if not parts:
        check_rejected(0, request)
        raise InputError("The source is empty: it has no rows of data. Check the export, or source.path.")
    long = lengthen(parts, request) if request.source.wide else parts
    return read_rows(long, request, counted), request.ledger


def _sum(rows: Rows) -> float:
    return sum(map(np.nansum, rows.value.high.among(rows.useful)))


def _with(settings: Settings, section: str, changes: dict[str, Any]) -> Settings:
    return settings.model_copy(update={section: getattr(settings, section).model_copy(update=changes)})


def _period_to_count(rows: Rows, ledger: Ledger) -> str:
    """Days; or hours for a log of less than two weeks; or the spacing of dates that are further apart."""
    stamps = union(rows.times.written.among(rows.readable))
    if is_subdaily(stamps):
        freq = "D" if stamps[-1] - stamps[0] >= 14 * DAY_MICROS else "h"
    else:
        spacing = infer_dates(stamps, approximate=False)
        freq = spacing.grid.alias if spacing.sure else "D"
    ledger.note(f"Rows are counted at the frequency {freq}; calendar.freq can say otherwise.")
    return freq


def _describe(groups: Sequence[Outline], is_zone_given: bool, ledger: Ledger) -> None:
    spaced = Counter(group.freq for group in groups)
    if len(spaced) > 1:
        counts = ", ".join(f"{freq} ({count:,})" for freq, count in spaced.most_common(8))
        ledger.note(f"The groups differ in frequency: {counts}.")
    if zones := sorted({group.timezone for group in groups} - {""}):
        guessed = "" if is_zone_given else "; calendar.timezone can say otherwise"
        ledger.note(f"Times are published in UTC. The local clock is {', '.join(zones[:8])}{guessed}.")
