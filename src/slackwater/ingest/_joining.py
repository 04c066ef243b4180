"""Read a source together with the tables of covariates that are joined to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
from pandas.tseries.frequencies import to_offset

from slackwater.calendar import (
    DAY,
    CalendarSettings,
    Frequency,
    RawGroup,
    infer_dates,
    is_subdaily,
)
from slackwater.core import InputError
from slackwater.ingest._aligning import with_covariates_of, with_empty_covariates
from slackwater.ingest._columns import union
from slackwater.ingest._grouping import Grouping
from slackwater.ingest._headings import MissingColumn
from slackwater.ingest._join_plan import Join, plan_joins, preview, split_folder
from slackwater.ingest._ledger import Ledger, listing, quote
from slackwater.ingest._observations import Groups, Observations, Outline
from slackwater.ingest._observing import observe
from slackwater.ingest._parts import Request
from slackwater.ingest._rows import Rows, read_rows
from slackwater.ingest._source_cells import Parts
from slackwater.ingest._spool import Spool
from slackwater.ingest._tables import Table, reader_of
from slackwater.settings import DecantSettings, Settings

_NO_VALUE = "\0"
"""The name of the empty value column with which a joined table is read."""


def observe_tables(
    tables: Sequence[Table], joined: Sequence[Table], settings: Settings, spool: Spool
) -> Observations:
    """Read `tables`, with covariates from `joined`, or from those of `tables` that hold nothing else."""
    source = settings.source
    if joined:
        joins = plan_joins(preview(joined, source, source.join.sheet), source)
        return _observe_joined(without(joined, tables), joins, settings, spool)
    try:
        return observe(reader_of(tables), settings, spool)
    except MissingColumn as error:
        if len(tables) < 2 or not source.covariates:
            raise
        if not (split := split_folder(tables, source)):
            raise MissingColumn(f"{error} A file of covariates alone belongs in source.join.path.") from None
    return _observe_joined(*split, settings, spool)


def without(joined: Sequence[Table], tables: Sequence[Table]) -> Sequence[Table]:
    """The tables that are not joined, unless that leaves none, as with two sheets of one workbook."""
    names = {table.name for table in joined}
    return [table for table in tables if table.name not in names] or tables


@dataclass(frozen=True)
class _Covariates:
    """A joined table, read."""

    join: Join
    groups: dict[tuple[str, ...], Outline]
    """By the labels of the group columns that it has."""

    @property
    def period_seconds(self) -> float:
        return min(Frequency(group.freq).seconds for group in self.groups.values())


def _observe_joined(
    tables: Sequence[Table], joins: Sequence[Join], settings: Settings, spool: Spool
) -> Observations:
    source, ledger = settings.source, Ledger()
    read = [_read_covariates(join, settings, ledger, spool) for join in joins]
    taken = {name for join in joins for name in join.source.covariates}
    rest = tuple(name for name in source.covariates if name not in taken)
    own = settings.model_copy(update={"source": source.model_copy(update={"covariates": rest})})
    is_daily = min(covariates.period_seconds for covariates in read) <= DAY
    choose_freq = partial(_freq_of_samples, settings, ledger) if is_daily else None
    observations = observe(reader_of(tables), own, spool, choose_freq)
    groups = observations.groups.outlines
    for covariates in read:
        groups = _attach(covariates, groups, settings, ledger, spool)
    rejected = observations.tables["rejected_rows"]
    rejected = {name: [*cells, *ledger.rejected_rows[name]] for name, cells in rejected.items()}
    return replace(
        observations,
        groups=Groups(group.then(partial(_in_order, names=source.covariates)) for group in groups),
        tables={**observations.tables, "rejected_rows": rejected},
        n_rejected=observations.n_rejected + len(ledger.reasons),
        notes=tuple(dict.fromkeys((*observations.notes, *ledger.notes))),
    )


def _read_covariates(join: Join, settings: Settings, ledger: Ledger, spool: Spool) -> _Covariates:
    """Read a joined table at its own frequency. Its rejected rows and notes go to `ledger`."""
    own = Ledger()
    valueless = (
        replace(part, columns={**part.columns, _NO_VALUE: pa.nulls(len(part.lines), pa.float64())})
        for part in reader_of(join.tables)(Request(join.source, own))
    )
    parts = Parts(valueless, spool)
    source = join.source.model_copy(update={"value": _NO_VALUE})
    rows = read_rows(parts, Request(source, own))[_NO_VALUE] if parts else None
    if rows is None or not rows.useful.any():
        raise InputError(f"No row of {join.name} has a time and a cell in {listing(source.covariates)}.")
    # EGRET's rules keep scattered dates on their own days, and average the readings within a period.
    sections = {
        "source": source,
        "calendar": CalendarSettings(timezone=settings.calendar.timezone),
        "decant": DecantSettings(preset="egret"),
    }
    grouping = Grouping(rows, settings.model_copy(update=sections), own)
    groups = grouping.build()
    for conflict in grouping.conflicts[:1]:
        places = " and ".join(map(parts.place, conflict.rows[[0, -1]].tolist()))
        lacking = [name for name in settings.source.label_columns if name not in source.groups]
        remedy = (
            f"give it the group column {listing(lacking)}"
            if lacking
            else "name what tells them apart in source.groups"
        )
        raise InputError(
            f"The joined table has rows that differ for {conflict.period} ({places}). "
            f"Remove one, or {remedy}."
        )
    ledger.reasons |= own.reasons
    matched = listing([*source.time_columns, *source.groups])
    ledger.note(f"{join.name} is joined on {matched}, and gives {listing(source.covariates)}.")
    for note in own.notes:
        ledger.note(f"In the joined table: {note[0].lower()}{note[1:]}")
    return _Covariates(join, {group.labels: group for group in groups})


def _freq_of_samples(settings: Settings, ledger: Ledger, rows: Rows) -> str:
    """D if the values are samples, each to be paired with its own day's covariates, and otherwise nothing.

    Values that come every week, month, quarter or year are taken to be those of whole periods.
    """
    valued = rows.readable & rows.value.is_number
    if not valued.any() or settings.calendar.aggregate != "none":
        return ""
    largest = rows.group.counts(len(rows.labels), valued).argmax()
    stamps = union(rows.times.written.among(valued & rows.group.test(lambda codes: codes == largest)))
    if is_subdaily(stamps):
        return ""
    spacing = infer_dates(stamps, approximate=False)
    if spacing.regular and Frequency(spacing.grid.alias).seconds < 2 * DAY:
        return ""
    is_periodic = spacing.regular and to_offset(spacing.grid.alias).n == 1
    is_censored = rows.value.low.test(np.less, rows.value.high).any()
    if is_periodic and settings.decant.preset != "egret" and not is_censored:
        return ""
    ledger.note("The values are read as samples, each on its own day; calendar.freq can say otherwise.")
    return "D"


def _attach(
    covariates: _Covariates, groups: Sequence[Outline], settings: Settings, ledger: Ledger, spool: Spool
) -> list[Outline]:
    join = covariates.join
    positions = [settings.source.groups.index(name) for name in join.source.groups]
    example, used, attached = next(iter(covariates.groups.values())).load(), set(), []
    n_covered = 0
    for group in (outline.load() for outline in groups):
        labels = tuple(group.labels[at] for at in positions)
        if labels not in covariates.groups:
            ledger.tally(f"Groups for which {join.name} has no rows", quote(group.key))
            attached.append(Outline.of(with_empty_covariates(example, group), spool))
            continue
        table = covariates.groups[labels].load()
        used.add(labels)
        if Frequency(table.freq).seconds < Frequency(group.freq).seconds / 1.5:
            what = "Groups whose periods are longer than the joined table's, whose numbers are averaged"
            ledger.tally(what, quote(group.key))
        group = with_covariates_of(table, group, settings.calendar)
        attached.append(Outline.of(group, spool))
        covered = [~np.isnan(group.covariates[name]) for name in table.covariates]
        covered += [group.categories[name] != "" for name in table.categories]
        valued, is_covered = ~np.isnan(group.high), np.logical_or.reduce(covered)
        n_covered += int(np.count_nonzero(valued & is_covered))
        if table.covariates:
            what = f"Values for whose time {join.name} has nothing"
            ledger.tally(what, f"in {quote(group.key)}", int(np.count_nonzero(valued & ~is_covered)))
    for labels in sorted(covariates.groups.keys() - used):
        ledger.tally(f"Groups of {join.name} that have no values, and are left out", listing(labels))
    if not used:
        raise InputError(
            f"No group of the source is in {join.name}: its labels are such as {listing(example.labels)}, "
            f"and the source's such as {listing(groups[0].labels[at] for at in positions)}. Spell them alike."
        )
    if not n_covered and example.covariates:
        raise InputError(
            f"No value has a row of {join.name} for its time. Check the dates that each covers, and "
            "source.join.date_format."
        )
    return attached


def _in_order(group: RawGroup, names: Sequence[str]) -> RawGroup:
    """With its covariates in the order of the settings, in which the first is the driver."""
    return replace(
        group,
        covariates={name: group.covariates[name] for name in names if name in group.covariates},
        categories={name: group.categories[name] for name in names if name in group.categories},
    )
