"""Where the user's own columns go in a declared table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slackwater.tables._released import RELEASED_COLUMNS
from slackwater.tables._schema import GROUP_KEY, Column, Table

GIVES_WAY = "_slackwater"
"""The suffix of a column of ours whose name a user's column keeps."""


@cache
def with_covariates(table: Table, covariates: tuple[str, ...]) -> Table:
    """`calendar` ends with the covariates."""
    if table.name != "calendar":
        return table
    names = _free_names(covariates, table, "covariate")
    added = (
        Column(name, "DOUBLE", "A covariate, as the source gave it. One of text is in `categories`.")
        for name in names
    )
    return replace(table, columns=(*table.columns, *added))


def label_columns(table: Table, groups: tuple[str, ...]) -> tuple[Column, ...]:
    """The user's group columns, which follow `group_key`."""
    if not table.per_group:
        return ()
    return tuple(
        Column(name, "VARCHAR", "A label of the group.") for name in _free_names(groups, table, "group")
    )


def published_columns(table: Table, groups: tuple[str, ...]) -> tuple[Column, ...]:
    front = (GROUP_KEY, *label_columns(table, groups)) if table.per_group else ()
    return (*front, *table.columns)


def published_names(table: Table, groups: tuple[str, ...], covariates: tuple[str, ...]) -> dict[str, str]:
    """The columns that users see under another name than the one that `published_columns` gives them.

    A user's column keeps the name that it had in the first release. So a column that was added to a released
    table gives way to it, and is published with a suffix.

    >>> from slackwater.tables import ALERTS
    >>> published_names(ALERTS, ("kind", "label"), ())
    {'label_group': 'label', 'label': 'label_slackwater'}
    """
    if table.name not in RELEASED_COLUMNS:
        return {}
    released = RELEASED_COLUMNS[table.name].split()
    old = replace(table, columns=tuple(column for column in table.columns if column.name in released))
    theirs = dict(zip(*(_users_columns(one, groups, covariates) for one in (table, old)), strict=True))
    taken = {name.lower() for name in theirs.values()}
    ours = {name: name + GIVES_WAY for name in table.schema.names if name.lower() in taken}
    return {declared: name for declared, name in (theirs | ours).items() if declared != name}


def _users_columns(table: Table, groups: tuple[str, ...], covariates: tuple[str, ...]) -> list[str]:
    whole = with_covariates(table, covariates)
    return [column.name for column in (*label_columns(whole, groups), *whole.columns[len(table.columns) :])]


class Labels:
    """Puts the user's group columns behind `group_key`."""

    def __init__(self, groups: tuple[str, ...], by_key: Mapping[str, Sequence[str]]) -> None:
        self.groups = groups
        self._keys = pa.array(list(by_key), pa.string())
        self._labels = [
            pa.array([row[i] for row in by_key.values()], pa.string()) for i in range(len(groups))
        ]

    def add(self, table: Table, rows: pa.Table) -> pa.Table:
        if columns := label_columns(table, self.groups):
            owner = pc.index_in(rows[GROUP_KEY.name], self._keys)
            for position, (column, labels) in enumerate(zip(columns, self._labels, strict=True), start=1):
                rows = rows.add_column(position, column.name, labels.take(owner))
        return rows


def keyed_schema(table: Table) -> pa.Schema:
    return table.schema.insert(0, pa.field(GROUP_KEY.name, pa.string())) if table.per_group else table.schema


def stack(by_group: Mapping[str, Mapping[str, pa.Table]]) -> dict[str, pa.Table]:
    """Join each table's rows over groups, behind their `group_key`."""
    parts: dict[str, dict[str, pa.Table]] = {}
    for key, tables in by_group.items():
        for name, rows in tables.items():
            parts.setdefault(name, {})[key] = rows
    stacked = {}
    for name, part in parts.items():
        owner = np.repeat(np.arange(len(part)), [rows.num_rows for rows in part.values()])
        keys = pa.array(list(part), pa.string()).take(owner)
        stacked[name] = pa.concat_tables(part.values()).add_column(0, GROUP_KEY.name, keys)
    return stacked


def _free_names(wanted: Iterable[str], table: Table, suffix: str) -> list[str]:
    """A name that the table already uses gets a suffix. SQL names ignore case."""
    taken = {name.lower() for name in (GROUP_KEY.name, *table.schema.names)}
    names = []
    for name in wanted:
        while name.lower() in taken:
            name += f"_{suffix}"
        taken.add(name.lower())
        names.append(name)
    return names
