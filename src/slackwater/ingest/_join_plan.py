"""Decide which tables hold the values, and which hold only covariates that are joined to them."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from slackwater.core import InputError
from slackwater.ingest._headings import loosely
from slackwater.ingest._ledger import listing, quote
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._sample import Profile, Sample
from slackwater.ingest._tables import Table
from slackwater.settings import SourceSettings


@dataclass(frozen=True)
class Preview:
    """The columns of a table, from its first rows."""

    table: Table
    settings: SourceSettings
    """How to read it. It names no column."""
    likely: frozenset[str] = frozenset()
    """Headings that would mark its header."""

    @cached_property
    def columns(self) -> dict[str, Profile]:
        def read(request: Request) -> Generator[Part, None, None]:
            with closing(self.table.read(replace(request, likely=self.likely))) as parts:
                yield from islice((part for part in parts if len(part.lines)), 1)

        return Sample.of(read, self.settings).columns

    def held(self, names: Sequence[str]) -> tuple[str, ...]:
        """Those of `names` that the table has."""
        headings = set(map(loosely, self.columns))
        return tuple(name for name in names if loosely(name) in headings)


@dataclass(frozen=True)
class Join:
    """Tables of one layout that give covariates."""

    tables: Sequence[Table]
    source: SourceSettings
    """Their time, the group columns that they have, and the covariates that they give."""

    @property
    def name(self) -> str:
        more = len(self.tables) - 1
        return self.tables[0].name + (f" and {more:,} more" if more else "")


def preview(
    tables: Sequence[Table], source: SourceSettings, sheet: str, likely: frozenset[str] = frozenset()
) -> list[Preview]:
    """Those of the tables that have rows."""
    shared = source.model_dump(include={"decimal", "encoding", "missing", "max_rejected", "date_format"})
    bare = SourceSettings(**shared, sheet=sheet, remark="none")
    return [one for one in (Preview(table, bare, likely) for table in tables) if one.columns]


def plan_joins(previews: Sequence[Preview], source: SourceSettings) -> list[Join]:
    """Sort tables of covariates by their layout. Raises `InputError` unless each gives some covariate."""
    if not previews:
        raise InputError(f"{source.join.path} has no rows of data. Check the export, or source.join.path.")
    layouts: dict[SourceSettings, list[Table]] = {}
    for one in previews:
        covariates = one.held(source.covariates)
        if not covariates:
            raise InputError(
                f"{one.table.name} is joined, but has none of source.covariates. Its columns are "
                f"{listing(one.columns)}. Name those that you want with --covariate."
            )
        roles = {
            "groups": one.held(source.label_columns),
            "covariates": covariates,
            "date_format": source.join.date_format or source.date_format,
        }
        own = one.settings.model_copy(update=roles | _time_of(one, source))
        layouts.setdefault(own, []).append(one.table)
    joins = [Join(tables, own) for own, tables in layouts.items()]
    for name in source.covariates:
        givers = [join.name for join in joins if name in join.source.covariates]
        if len(givers) > 1:
            raise InputError(
                f"{givers[0]} and {givers[1]} both give {quote(name)}, but differ in their other columns. "
                "Give them the same columns, or leave one out."
            )
    return joins


def split_folder(tables: Sequence[Table], source: SourceSettings) -> tuple[list[Table], list[Join]] | None:
    """The tables with the values and the joins, if every other table gives covariates that those lack."""
    previews = preview(tables, source, source.sheet)
    valued = [one for one in previews if one.held(source.value_columns)]
    others = [one for one in previews if not one.held(source.value_columns)]
    given = [name for one in others for name in one.held(source.covariates)]
    # An export that has lost its value column has the covariates of the others, and must not pass for a join.
    if not valued or not others or any(one.held(given) for one in valued):
        return None
    if not all(one.held(source.covariates) for one in others):
        return None
    return [one.table for one in valued], plan_joins(others, source)


def _time_of(table: Preview, source: SourceSettings) -> dict[str, object]:
    """The settings for a joined table's time: as given, or named as in the source, or its column of dates."""
    clock = {"time_of_day": source.time_of_day} if table.held([source.time_of_day]) else {}
    dates = tuple(name for name in source.time_columns if name != source.time_of_day)
    if source.join.time:
        return {"time": source.join.time, **clock}
    if dates and table.held(dates) == dates:
        return {"time": source.time, **clock}
    found = [name for name, column in table.columns.items() if column.is_time and not column.is_number]
    if len(found) != 1:
        raise InputError(
            f"It is unclear which column of {table.table.name} holds the time. Its columns are "
            f"{listing(table.columns)}. Name one in source.join.time."
        )
    return {"time": found[0]}
