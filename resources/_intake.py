"""Read the source into the store, and note which groups changed."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import UTC, datetime

import pandas as pd

from slackwater.calendar import RawGroup
from slackwater.core import InputError, digest, encode
from slackwater.ingest import Observations
from slackwater.resources._workspace import INGEST, Workspace
from slackwater.resources.sources import read_with_signature
from slackwater.resources.store import WHOLE, IndexEntry, State, pack
from slackwater.resources.workers import batches
from slackwater.settings import Settings
from slackwater.stages import GroupFacts
from slackwater.tables import TABLES


def is_ingested(workspace: Workspace) -> bool:
    """Whether the store holds the whole source, read with today's settings."""
    records = workspace.store.entries[INGEST]
    return (
        WHOLE in records
        and records[WHOLE].fingerprint == _reading(workspace.settings)
        and records[WHOLE].details["n_groups"] == len(records) - 1
    )


def ingest(workspace: Workspace) -> None:
    """All of the new source becomes current at once, or none of it."""
    settings, store = workspace.settings, workspace.store
    store.set_notes(seconds={}, started_at=datetime.now(UTC).replace(tzinfo=None).isoformat())
    with workspace.timing(INGEST):
        observations, signature = read_with_signature(settings)
        has_shrunk = _has_shrunk(observations, workspace)
        earlier = {key: record for key, record in store.entries[INGEST].items() if key != WHOLE}
        records = _store_groups(observations, earlier, workspace)
        notes = list(observations.notes)
        vanished = {key: record for key, record in earlier.items() if key not in records}
        for key, record in vanished.items():
            if record.context == _meaning(settings) and not has_shrunk:
                records[key] = replace(record, details=record.details | {"in_source": False})
        retired = _retired(records, settings)
        records = {key: record for key, record in records.items() if key not in retired}
        if not records:
            raise InputError("Every group is retired. Shorten run.retired.")
        for keys, remark in (
            (
                vanished.keys() & records.keys(),
                "No longer in the source, and kept until listed in run.retired",
            ),
            (vanished.keys() - records.keys() - retired, "No longer in the source, and dropped"),
            (retired, "Retired, and left out"),
        ):
            if keys:
                more = f" and {len(keys) - 5} more" if len(keys) > 5 else ""
                notes.append(f"{remark}: {', '.join(sorted(keys)[:5])}{more}.")
        details = {
            "n_groups": len(records),
            "n_rejected": observations.n_rejected,
            "latest": _latest(records),
            "notes": notes,
        }
        whole = IndexEntry(_reading(settings), n_rows=observations.n_rows, details=details)
        tables = {name: TABLES[name].to_arrow(rows) for name, rows in observations.tables.items()}
        records |= store.write(INGEST, pack(tables, {WHOLE: State()}), {WHOLE: whole})
        gone = [(step, k) for step, by in store.entries.items() for k in by if k not in records]
        store.commit({INGEST: {k: r for k, r in records.items() if r is not earlier.get(k)}}, forget=gone)
        store.set_notes(source_signature=signature)


def _reading(settings: Settings) -> str:
    """Of every setting that decides which rows the store holds."""
    sections = (
        settings.source.model_dump_json(),
        settings.calendar.model_dump_json(),
        settings.decant.preset,
    )
    return digest(*sections, repr((settings.run.retired, settings.run.retire_after_days)))


def _meaning(settings: Settings) -> str:
    """Of the columns. Rows read for other columns belong to another dataset."""
    source = settings.source
    trials = (source.denominator,) if source.denominator else ()
    return digest(repr((source.value, source.groups, source.covariates, *trials)))


def _has_shrunk(observations: Observations, workspace: Workspace) -> bool:
    before, now = workspace.past.n_rows, observations.n_rows
    if 2 * now < before and not workspace.settings.run.allow_shrink:
        raise InputError(
            f"The source has {now:,} rows, where the last run in {workspace.folder.root} had {before:,}. The "
            "warehouse was left as it is. If the loss is meant, pass --set run.allow_shrink=true; if this is "
            "another dataset, give it another folder with --out."
        )
    return 2 * now < before


def _store_groups(
    observations: Observations, earlier: Mapping[str, IndexEntry], workspace: Workspace
) -> dict[str, IndexEntry]:
    """A record for each group of the source. Only those that changed are written."""
    meaning = _meaning(workspace.settings)
    records: dict[str, IndexEntry] = {}
    changed: dict[str, RawGroup] = {}
    for raw in observations.groups:
        fingerprint = digest(encode(raw), meaning)
        old = earlier.get(raw.key)
        if old and old.fingerprint == fingerprint and old.details["in_source"]:
            records[raw.key] = old
        else:
            facts = asdict(GroupFacts.of(raw))
            records[raw.key] = IndexEntry(fingerprint, context=meaning, n_rows=len(raw.period), details=facts)
            changed[raw.key] = raw
    for keys in batches({key: len(raw.period) for key, raw in changed.items()}, 1):
        files = pack({}, {key: State(encode(changed[key])) for key in keys})
        records |= workspace.store.write(INGEST, files, {key: records[key] for key in keys})
    return records


def _latest(records: Mapping[str, IndexEntry]) -> str | None:
    return max(
        (record.details["last"] for record in records.values() if record.details["last"]), default=None
    )


def _retired(records: Mapping[str, IndexEntry], settings: Settings) -> set[str]:
    retired = records.keys() & set(settings.run.retired)
    if settings.run.retire_after_days and (latest := _latest(records)):
        for key, record in records.items():
            silence = pd.Timestamp(latest) - pd.Timestamp(record.details["last"] or latest)
            if silence / pd.Timedelta(days=1) > settings.run.retire_after_days:
                retired.add(key)
    return retired
