"""Backtests and tuning: work beside the nightly run, on the same workers, published in the same warehouse."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace

import pyarrow as pa

from slackwater.core import InputError, encode
from slackwater.group import Answer
from slackwater.hierarchy import with_totals
from slackwater.ingest import Groups
from slackwater.resources._stored_groups import WorkerGroups
from slackwater.resources._workspace import Observer, Workspace, start_backend
from slackwater.resources.sources import read_source
from slackwater.resources.store import insert, saved_settings
from slackwater.resources.warehouse import copy_from_history, create_tables, drafting, register_labels
from slackwater.resources.workers import Common, Parcel
from slackwater.settings import Settings
from slackwater.stages import complete_all, with_needs
from slackwater.tables import TABLES


@dataclass(frozen=True)
class Study:
    groups: WorkerGroups
    labels: Mapping[str, Sequence[str]]
    left_out: Mapping[str, str]
    """Why each group that has no calendar has none."""


@contextmanager
def open_study(
    settings: Settings, answers: Mapping[str, tuple[Answer, ...]], observer: Observer
) -> Iterator[Study]:
    """Read the source afresh. The store is not touched, so other settings do not upset the nightly run."""
    observations = read_source(settings)
    active = Groups(one for one in observations.groups.outlines if one.key not in settings.run.retired)
    observations = with_totals(replace(observations, groups=active), settings)
    outcomes, loaded = complete_all(observations, settings, answers)
    series = {key: loaded.groups[key].series for key in loaded.keys if key not in settings.run.retired}
    left_out = {key: outcome.reason for key, outcome in outcomes.items() if outcome.carry is None}
    if not series:
        raise InputError(f"No group can be used: {next(iter(left_out.values()), 'all are retired')}.")
    latest = max(one.ts[one.last] for one in series.values())
    latest = min(latest, observations.latest or latest)
    with closing(start_backend(settings, with_needs(["forecast"]), len(series))) as backend:
        sizes = {key: len(one.ts) for key, one in series.items()}
        backend.prepare(sizes, observer.progress)
        groups = WorkerGroups(
            backend,
            Common(settings, latest),
            sizes,
            lambda k: Parcel(k, {"series": encode(series[k])}, {"answers": answers.get(k, ())}),
        )
        yield Study(groups, {raw.key: raw.labels for raw in observations.groups}, left_out)


def publish_study(
    workspace: Workspace, tables: Mapping[str, pa.Table], labels: Mapping[str, Sequence[str]]
) -> None:
    """Replace `tables` in the history and in the warehouse, and leave the rest as it is."""
    declared = [TABLES[name] for name in tables]
    with drafting(workspace.folder, from_published=True) as connection:
        register_labels(connection, labels)
        connection.execute("BEGIN")
        for table in declared:
            connection.execute(f"DELETE FROM history.{table.name}")
            insert(connection, f"history.{table.name}", tables[table.name])
            if table.per_group:
                connection.execute(
                    f"UPDATE history.{table.name} t SET labels = l.labels FROM labelled l "
                    "WHERE l.group_key = t.group_key"
                )
        connection.execute("COMMIT")
        published = saved_settings(workspace.folder)
        create_tables(connection, published, declared)
        copy_from_history(connection, declared, published)
