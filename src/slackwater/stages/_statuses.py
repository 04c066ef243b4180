"""The rows of `groups` and `stage_status`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from slackwater.calendar import CalendarSettings, RawGroup, distinct, series_of
from slackwater.hierarchy import level_name
from slackwater.settings import SourceSettings
from slackwater.stages._attempts import Status
from slackwater.stages._order import ANALYSES, reported_as
from slackwater.tables import GROUPS, STAGE_STATUS, Table, keyed_schema


@dataclass(frozen=True)
class GroupFacts:
    """What is known of a group before any stage. Times are ISO text, or None for a group with no value."""

    labels: list[str]
    freq: str
    n_periods: int
    n_observed: int
    filled_share: float | None
    first: str | None
    last: str | None
    in_source: bool = True

    @classmethod
    def of(cls, raw: RawGroup, calendar: CalendarSettings) -> "GroupFacts":
        seen = distinct(raw.period[~np.isnan(raw.high)])
        if raw.last is None or not len(seen):
            return cls(list(raw.labels), raw.freq, 0, 0, None, None, None)
        first = raw.start + int(seen[0]) * pd.tseries.frequencies.to_offset(raw.freq)
        has_gaps = len(seen) <= seen[-1] - seen[0]
        filled = series_of(raw, calendar).filled_share if has_gaps else 0.0
        n_periods = int(raw.period[-1]) + 1
        return cls(
            list(raw.labels), raw.freq, n_periods, len(seen), filled, first.isoformat(), raw.last.isoformat()
        )


@dataclass(frozen=True)
class StageState:
    """One row of `stage_status`."""

    status: Status
    reason: str
    chosen_through: str | None
    is_current: bool = True


def group_status(states: Mapping[str, StageState]) -> tuple[str, str]:
    """A group fails with any of its stages, and is excluded when none of them can use it."""
    failures = [f"{stage}: {state.reason}" for stage, state in states.items() if state.status == "failed"]
    if failures:
        return "failed", "; ".join(failures)
    if states["calendar"].status == "skipped":
        return "excluded", states["calendar"].reason
    if all(stage in states and states[stage].status == "skipped" for stage in ANALYSES):
        return "excluded", "; ".join(f"{stage}: {states[stage].reason}" for stage in ANALYSES)
    return "ok", ""


def status_tables(
    facts: Mapping[str, GroupFacts], states: Mapping[str, Mapping[str, StageState]], source: SourceSettings
) -> dict[str, pa.Table]:
    """Both tables, led by `group_key`. `states` is by group, then by stage."""
    groups, stages = [], []
    for key, group in facts.items():
        reported = _by_reported_stage(states[key])
        status, reason = group_status(reported)
        sizes = (group.freq, group.n_observed, group.filled_share, group.first, group.last, group.in_source)
        groups.append((key, status, reason or None, *sizes, level_name(group.labels, source)))
        stages += [
            (key, stage, state.status, state.reason or None, state.chosen_through, state.is_current)
            for stage, state in reported.items()
        ]
    return {GROUPS.name: _from_rows(GROUPS, groups), STAGE_STATUS.name: _from_rows(STAGE_STATUS, stages)}


def _by_reported_stage(states: Mapping[str, StageState]) -> dict[str, StageState]:
    """A step that is part of another stage has no row of its own. If it fails, that stage has failed."""
    reported = {step: state for step, state in states.items() if reported_as(step) == step}
    for step, state in states.items():
        if step not in reported and state.status == "failed":
            stage = reported_as(step)
            reported[stage] = replace(reported[stage], status="failed", reason=f"{step}: {state.reason}")
    return reported


def _from_rows(table: Table, rows: Sequence[tuple[object, ...]]) -> pa.Table:
    schema = keyed_schema(table)
    columns = [pa.array([row[i] for row in rows]).cast(field.type) for i, field in enumerate(schema)]
    return pa.Table.from_arrays(columns, schema=schema)
