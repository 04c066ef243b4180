"""Guess the columns of a source whose values and covariates stand in different tables."""

from collections.abc import Sequence

from slackwater.core import InputError
from slackwater.ingest._guessing import Guess, guess
from slackwater.ingest._headings import loosely
from slackwater.ingest._join_plan import Preview, preview
from slackwater.ingest._joining import observe_tables, without
from slackwater.ingest._ledger import listing
from slackwater.ingest._spool import Spool
from slackwater.ingest._tables import Table, reader_of
from slackwater.ingest._vocabulary import DRIVER_WORDS, LABEL_WORDS, VALUE_WORDS, is_named
from slackwater.settings import Settings, SourceSettings, load_settings

_FILES_COMPARED = 10
"""From each end of a folder, to see whether its files are of one kind."""


def guess_tables(tables: Sequence[Table], joined: Sequence[Table], settings: Settings, spool: Spool) -> Guess:
    """As `guess`, with covariates from `joined`, or from those of `tables` that do not hold the value."""
    source = settings.source
    if joined:
        valued, others = without(joined, tables), preview(joined, source, source.join.sheet)
    else:
        valued, others = _split(tables, source)
    if not others:
        return guess(reader_of(tables), settings, spool)
    elsewhere = {name for other in others for name in other.held(source.covariates)}
    own = [name for name in source.covariates if name not in elsewhere]
    found = guess(reader_of(valued), load_settings(settings, {"source.covariates": own}), spool)
    roles = found.settings["source"]
    calendar = found.settings["calendar"] if "aggregate" in found.settings["calendar"] else {}
    # The frequency of the values alone is not that of the joined source.
    notes = [note for note in found.notes if "frequency" not in note]
    if source.covariates:
        roles["covariates"] = list(source.covariates)
    else:
        drivers = _drivers(others)
        roles["covariates"] = list(
            {loosely(name): name for name in (*drivers, *roles.get("covariates", own))}.values()
        )
        notes.append(f"{listing(drivers)} from {others[0].table.name} will explain the value.")
    try:
        notes += observe_tables(
            tables, joined, load_settings(settings, {"source": roles, "calendar": calendar}), spool
        ).notes
    except InputError as error:
        notes.append(f"Read this way, the source needs attention. {error}")
    return Guess({"source": roles, "calendar": calendar}, tuple(dict.fromkeys(notes)))


def _split(tables: Sequence[Table], source: SourceSettings) -> tuple[Sequence[Table], list[Preview]]:
    """The tables with the values, and the others if no column of measurements is common to all."""
    if len(tables) < 2 or source.wide:
        return tables, []
    ends = dict.fromkeys((*tables[:_FILES_COMPARED], *tables[-_FILES_COMPARED:]))
    kinds = {_kind(one) for one in preview(list(ends), source, source.sheet)} - {frozenset()}
    if len(kinds) < 2 or frozenset.intersection(*kinds):
        return tables, []
    previews = preview(tables, source, source.sheet)

    def likeliness(table: Preview) -> tuple[bool, bool, bool, bool, int]:
        """That it holds the value: by the settings, by its headings, and by being sampled less often."""
        names = _measurements(table)
        return (
            bool(names),
            bool(table.held(source.value_columns))
            or (not table.held(source.covariates) and not source.value),
            any(is_named(name, VALUE_WORDS) for name in names),
            not all(is_named(name, DRIVER_WORDS) for name in names),
            -len(next(iter(table.columns.values())).codes),
        )

    kind = _kind(max(previews, key=likeliness))
    valued = [one.table for one in previews if _kind(one) & kind]
    return valued, [one for one in previews if not _kind(one) & kind]


def _measurements(table: Preview) -> list[str]:
    return [
        name
        for name, column in table.columns.items()
        if column.is_number and not is_named(name, f"{LABEL_WORDS}|date|time", last=True)
    ]


def _kind(table: Preview) -> frozenset[str]:
    return frozenset(map(loosely, _measurements(table)))


def _drivers(tables: Sequence[Preview]) -> list[str]:
    """From each table, the columns that are named like a driver, or else its first column of numbers."""
    chosen: dict[str, str] = {}
    for table in tables:
        names = _measurements(table)
        for name in [name for name in names if is_named(name, DRIVER_WORDS)] or names[:1]:
            chosen.setdefault(loosely(name), name)
    return list(chosen.values())
