"""Publish what the store holds: the warehouse, the history and the alerts."""

import json
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import pandas as pd
import pyarrow as pa

from slackwater.core import FORMAT_VERSION, VERSION, digest, library_versions
from slackwater.resources._freshness import stale_work
from slackwater.resources._notifying import deliver, notice_stale_source
from slackwater.resources._workspace import Workspace
from slackwater.resources.alerts import has_webhook
from slackwater.resources.store import (
    INGEST,
    KEPT,
    WHOLE,
    Connection,
    insert,
    is_as_published,
    save_settings,
    take_labels,
)
from slackwater.resources.warehouse import (
    Loader,
    Part,
    add_rows,
    copy_from_history,
    create_tables,
    drafting,
    number_groups,
    record_night,
    register_labels,
    source_age,
    update_alerts,
)
from slackwater.stages import POOLINGS, STAGES, GroupFacts, StageState, reported_as, status_tables
from slackwater.tables import (
    FORECAST_ACCURACY,
    FORECAST_HISTORY,
    GROUPS,
    RUNS,
    STAGE_STATUS,
    TABLES,
    WRITTEN_BY,
)

States = Mapping[str, Mapping[str, StageState]]


def publish(workspace: Workspace, run_id: str) -> dict[str, Any]:
    """Replace the warehouse, and return its new row of `runs`."""
    began = time.perf_counter()
    workspace.release_workers()
    settings, store, facts = workspace.settings, workspace.store, workspace.facts()
    states = _states(workspace, facts)
    statuses = status_tables(facts, states, settings.source)
    by_key = {key: group.labels for key, group in facts.items()}
    results = _results_digest(workspace)
    # With no new result, the stages' tables can be copied, as a file, from the warehouse that holds them.
    is_copied = store.note("published") == results and is_as_published(workspace.folder)
    store.set_notes(published=results if is_copied else None)
    with drafting(workspace.folder, from_published=is_copied) as connection:
        register_labels(connection, by_key)
        if not is_copied:
            number_groups(connection, settings, by_key)
        _fill(connection, workspace, statuses, is_copied)
        now, latest = _now(), workspace.latest and workspace.latest.to_pydatetime()
        labels = take_labels(connection, workspace.folder)
        update_alerts(connection, now, latest, has_webhook(settings))
        record_night(connection, now, settings.run.retention_days)
        # The checks read past forecasts. The other kept tables are copied once the digest has gone.
        copy_from_history(connection, [FORECAST_HISTORY], settings)
        age = source_age(connection, settings, latest, now) if latest else None
        notes = [
            *store.entries[INGEST][WHOLE].details["notes"],
            *(entry.reason for name in POOLINGS for entry in store.entries[name].values() if entry.reason),
            *notice_stale_source(connection, settings, age),
            *deliver(connection, workspace, run_id),
        ]
        workspace.add_seconds("warehouse", time.perf_counter() - began)
        run = _run_row(connection, workspace, statuses[GROUPS.name], run_id, notes)
        run |= {"latest_ts": latest, "is_fresh": bool(age and age.is_fresh)}
        connection.execute("BEGIN")
        _advance_verdicts(connection, workspace, facts, states)
        insert(connection, "history.runs", RUNS.to_arrow(run))
        connection.execute("COMMIT")
        copy_from_history(connection, [table for table in KEPT if table is not FORECAST_HISTORY], settings)
    for path in labels:
        path.unlink()
    save_settings(workspace.given)
    edition = store.note("edition", 0) + 1
    store.set_notes(published=results, unpublished=None, edition=edition, seconds={}, started_at=None)
    for stage in STAGES:
        store.leave_to_warehouse(stage, {t for t in TABLES if not _replaced_groups(workspace, stage, t)})
    store.sweep()
    return run


def _results_digest(workspace: Workspace) -> str:
    entries, source = workspace.store.entries, workspace.settings.source
    held = [sorted((key, r.segment) for key, r in entries[step].items()) for step in (*STAGES, *POOLINGS)]
    return digest(repr(held), repr((source.groups, source.covariates)))


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _states(workspace: Workspace, facts: Mapping[str, GroupFacts]) -> States:
    stale = stale_work(workspace)
    return {
        key: {
            stage: StageState(entry.status, entry.reason, entry.chosen_through, key not in stale[stage])
            for stage in STAGES
            if (entry := workspace.store.entries[stage].get(key))
        }
        for key in facts
    }


def _fill(
    connection: Connection, workspace: Workspace, statuses: Mapping[str, pa.Table], is_copied: bool
) -> None:
    """Make the draft's tables, and load all but those of the history. A copy has the stages' already."""
    made = [GROUPS, STAGE_STATUS, *WRITTEN_BY[INGEST], *KEPT] if is_copied else TABLES.values()
    parts: dict[str, list[Part]] = {table.name: [] for table in made if table is not FORECAST_ACCURACY}
    for step in [INGEST] if is_copied else [INGEST, *STAGES, *POOLINGS]:
        for table in WRITTEN_BY[step if step == INGEST else reported_as(step)]:
            parts[table.name].append(Part(step, _replaced_groups(workspace, step, table.name)))
    Loader(connection, workspace.folder, workspace.store, workspace.settings).load(parts)
    if not is_copied:
        create_tables(connection, workspace.settings, [FORECAST_ACCURACY])
    for name, rows in statuses.items():
        add_rows(connection, TABLES[name], rows)


def _replaced_groups(workspace: Workspace, step: str, table: str) -> set[str]:
    """The groups for which a pooling's rows are published in place of those of `step`."""
    replacing = (name for name, one in POOLINGS.items() if one.follows == step and table in one.replaces)
    return {key for name in replacing for key in workspace.store.entries[name]}


def _advance_verdicts(
    connection: Connection, workspace: Workspace, facts: Mapping[str, GroupFacts], states: States
) -> None:
    judged: dict[str, tuple[Any, Any]] = {k: pair for k, pair in workspace.past.judged.items() if k in facts}
    for key, group in facts.items():
        verdicts = (state for stage, state in states[key].items() if STAGES[stage].judges)
        if any(state.is_current and state.status == "ok" for state in verdicts):
            judged[key] = (pd.Timestamp(group.last), workspace.judged_through(key))
    rows = {
        "group_key": pa.array(list(judged), pa.string()),
        "labels": pa.array([facts[key].labels for key in judged], pa.list_(pa.string())),
        "last_ts": pa.array([last for last, _ in judged.values()], pa.timestamp("us")),
        "previous_ts": pa.array([before for _, before in judged.values()], pa.timestamp("us")),
    }
    connection.execute("DELETE FROM history.judged_periods")
    insert(connection, "history.judged_periods", pa.table(rows))


def _run_row(
    connection: Connection, workspace: Workspace, groups: pa.Table, run_id: str, notes: list[str]
) -> dict[str, Any]:
    store = workspace.store
    source, seconds, edition = store.entries[INGEST][WHOLE], store.note("seconds"), store.note("edition", 0)
    statuses = groups["status"].to_pylist()
    computed = {key for stage in STAGES for key, r in store.entries[stage].items() if r.edition == edition}
    flagged = connection.execute("SELECT count(*) FROM draft.anomalies WHERE is_anomaly AND is_evaluated")
    timed = (column.name for column in RUNS.columns if column.name.endswith("_seconds"))
    now = _now()
    began = now - pd.Timedelta(seconds=sum(spent for name, spent in seconds.items() if name != "worker_cpu"))
    return {
        "run_id": run_id,
        "started_at": pd.Timestamp(store.note("started_at") or began).floor("us"),
        "finished_at": now,
        "format_version": FORMAT_VERSION,
        "version": VERSION,
        "versions": json.dumps(library_versions()),
        "settings": workspace.settings.model_dump_json(),
        "n_rows": source.n_rows,
        "n_rejected": source.details["n_rejected"],
        "n_groups": len(statuses),
        **{f"n_{status}": statuses.count(status) for status in ("ok", "excluded", "failed")},
        "n_computed": len(computed),
        "n_anomalies": flagged.fetchall()[0][0],
        "notes": "\n".join(notes) or None,
        **{column: round(seconds.get(column.removesuffix("_seconds"), 0.0), 3) for column in timed},
    }
