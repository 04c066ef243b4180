"""Read the source into the store, and note which groups changed."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

from slackwater.calendar import RawGroup
from slackwater.core import InputError, code_version, digest, encode
from slackwater.hierarchy import with_totals
from slackwater.ingest import Groups, Observations, Spool
from slackwater.resources._retiring import retired_groups
from slackwater.resources._workspace import Workspace
from slackwater.resources.sources import read_with_signature
from slackwater.resources.store import (
    INGEST,
    WHOLE,
    IndexEntry,
    State,
    find_vanished,
    in_batches,
    pack,
    pack_rows,
    save_vanished,
)
from slackwater.settings import Settings
from slackwater.stages import GroupFacts
from slackwater.tables import TABLES


def is_ingested(workspace: Workspace) -> bool:
    """Whether the store holds the whole source, read with today's settings."""
    entries = workspace.store.entries[INGEST]
    return (
        WHOLE in entries
        and entries[WHOLE].fingerprint == _reading(workspace.settings)
        and entries[WHOLE].details["n_groups"] == len(entries) - 1
    )


def ingest(workspace: Workspace) -> None:
    """All of the new source becomes current at once, or none of it."""
    settings, store = workspace.settings, workspace.store
    store.set_notes(seconds={}, started_at=datetime.now(UTC).replace(tzinfo=None).isoformat())
    with workspace.timing(INGEST):
        spool = Spool(workspace.folder.scratch)
        observations, signature = read_with_signature(settings, spool)
        has_shrunk = _has_shrunk(observations, workspace)
        meaning = _meaning(settings)
        groups = {group.key: group for group in observations.groups.outlines}
        vanished = find_vanished(workspace.folder, store, groups, spool)
        if not has_shrunk:
            groups |= {key: group for key, (group, read_for) in vanished.items() if read_for == meaning}
        retired = retired_groups(groups, observations.latest, workspace)
        groups = {key: group for key, group in groups.items() if key not in retired}
        kept = vanished.keys() & groups.keys()
        observations = with_totals(replace(observations, groups=Groups(groups.values())), settings, spool)
        listed = set(settings.run.retired)
        active = Groups(group for group in observations.groups.outlines if group.key not in listed)
        notes = list(observations.notes)
        for keys, remark in (
            (kept, "No longer in the source, and kept until listed in run.retired"),
            (vanished.keys() - kept - retired, "No longer in the source, and dropped"),
            (retired, "Retired, and left out"),
        ):
            if keys:
                more = f" and {len(keys) - 5} more" if len(keys) > 5 else ""
                notes.append(f"{remark}: {', '.join(sorted(keys)[:5])}{more}.")
        save_vanished(workspace.folder, {key: vanished[key] for key in sorted(kept)})
        earlier = store.entries[INGEST]
        entries = _store_groups(active, kept, workspace)
        details = {
            "n_groups": len(entries),
            "n_rejected": observations.n_rejected,
            "latest": observations.latest and observations.latest.isoformat(),
            "notes": notes,
        }
        whole = IndexEntry(_reading(settings), n_rows=observations.n_rows, details=details)
        tables = {name: TABLES[name].to_arrow(rows) for name, rows in observations.tables.items()}
        entries |= store.write(INGEST, pack(tables, {WHOLE: State()}), {WHOLE: whole})
        gone = [(step, k) for step, by in store.entries.items() for k in by if k not in entries]
        store.commit({INGEST: {k: r for k, r in entries.items() if r is not earlier.get(k)}}, forget=gone)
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
    groups: Iterable[RawGroup], vanished: Collection[str], workspace: Workspace
) -> dict[str, IndexEntry]:
    """An index entry for each group. Only those that changed are written."""
    meaning, store = _meaning(workspace.settings), workspace.store
    calendar = workspace.settings.calendar
    # These decide which periods are closed, and so a group's share of gaps.
    closures = repr((calendar.closed, calendar.holidays, calendar.exclude_dates, calendar.ignore_events))
    entries: dict[str, IndexEntry] = {}

    def changed() -> Iterator[RawGroup]:
        for raw in groups:
            fingerprint = digest(encode(raw), meaning, closures, code_version())
            old, in_source = store.entries[INGEST].get(raw.key), raw.key not in vanished
            if old and old.fingerprint == fingerprint and old.details["in_source"] == in_source:
                entries[raw.key] = old
                continue
            facts = vars(GroupFacts.of(raw, calendar)) | {"in_source": in_source}
            entries[raw.key] = IndexEntry(fingerprint, context=meaning, n_rows=len(raw.period), details=facts)
            yield raw

    for batch in in_batches(changed()):
        entries.update(store.write(INGEST, pack_rows(batch), {raw.key: entries[raw.key] for raw in batch}))
    return entries
