"""What Dagster's UI shows of an asset: row counts, columns and a preview."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from dagster import MetadataValue, TableColumn, TableRecord, TableSchema

from slackwater.resources import Workspace
from slackwater.resources.store import INGEST, WHOLE
from slackwater.settings import Settings
from slackwater.stages import STAGES
from slackwater.tables import GROUP_KEY, TABLES, published_columns, published_names, with_covariates

Metadata = dict[str, Any]

_PREVIEW_ROWS = 3

# A partition's own metadata doubles what it costs in Dagster's event log. So a run of more than
# the first number of partitions describes only the second number of them.
_ALL_DESCRIBED = 64
_FEW_DESCRIBED = 5


def column_schema(settings: Settings, table: str) -> Metadata:
    """The metadata that shows a table's name and columns."""
    columns = published_columns(
        with_covariates(TABLES[table], settings.source.covariates), settings.source.groups
    )
    names = published_names(TABLES[table], settings.source.groups, settings.source.covariates)
    schema = TableSchema(
        [TableColumn(names.get(column.name, column.name), column.type, column.comment) for column in columns]
    )
    return {"dagster/column_schema": schema, "dagster/table_name": table}


def preview(rows: pa.Table) -> MetadataValue:
    """The last rows, as a table and not as Markdown, so that users' text stays text."""
    last = rows.slice(max(rows.num_rows - _PREVIEW_ROWS, 0)).to_pylist()
    schema = TableSchema([TableColumn(name) for name in rows.column_names])
    return MetadataValue.table([TableRecord({k: _plain(v) for k, v in row.items()}) for row in last], schema)


def whole_metadata(workspace: Workspace, step: str) -> Metadata:
    """The metadata of a step that is not partitioned: ingest, or a pooling."""
    entry = workspace.store.entries[step].get(WHOLE)
    if entry is None:
        return {"used": False}
    if step != INGEST:
        return {"groups": entry.n_rows, "chosen_through": entry.chosen_through, "trouble": entry.reason}
    groups = [
        {"group_key": key, **vars(facts)} for key, facts in list(workspace.facts().items())[:_PREVIEW_ROWS]
    ]
    return {
        "dagster/row_count": entry.n_rows,
        "groups": entry.details["n_groups"],
        "rejected_rows": entry.details["n_rejected"],
        "notes": "\n".join(entry.details["notes"]),
        "preview": preview(pa.Table.from_pylist(groups)),
    }


def partition_metadata(
    workspace: Workspace, stage: str, members: Mapping[str, Collection[str]]
) -> Iterator[tuple[str, Metadata]]:
    """The metadata of each partition of a small run, and of a few in a large one, failures first."""
    store, table = workspace.store, STAGES[stage].main_table
    failed = {key for key, entry in store.entries[stage].items() if entry.status == "failed"}
    chosen = sorted(members, key=lambda partition: failed.isdisjoint(members[partition]))
    read = lru_cache(maxsize=2)(lambda segment: store.segments.read(segment, table))
    schema = column_schema(workspace.settings, table)
    for partition in chosen if len(chosen) <= _ALL_DESCRIBED else chosen[:_FEW_DESCRIBED]:
        keys = members[partition]
        entries = {key: entry for key in keys if (entry := store.entries[stage].get(key))}
        statuses = Counter(entry.status for entry in entries.values())
        metadata = schema | {
            "dagster/partition_row_count": sum(entry.n_rows for entry in entries.values()),
            "status": ", ".join(s if len(keys) == 1 else f"{n} {s}" for s, n in statuses.items()),
        }
        if reason := next((entry.reason for entry in entries.values() if entry.reason), ""):
            metadata["reason"] = reason
        if shown := next((key for key, entry in entries.items() if store.has(entry.segment, table)), None):
            rows = read(entries[shown].segment)
            metadata["preview"] = preview(rows.filter(pc.equal(rows[GROUP_KEY.name], shown)))
        yield partition, metadata


def total_rows(workspace: Workspace, stage: str) -> Metadata:
    return {"dagster/row_count": sum(entry.n_rows for entry in workspace.store.entries[stage].values())}


def _plain(cell: Any) -> Any:
    """A cell as one of the types that Dagster's tables hold."""
    if cell is None or isinstance(cell, bool | int | str):
        return cell
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)
