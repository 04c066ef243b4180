"""Run the stages on groups that are all in memory, with nothing remembered."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pyarrow as pa

from slackwater.core import Pool
from slackwater.group import Answer, Group
from slackwater.ingest import Observations
from slackwater.settings import Settings
from slackwater.stages._attempts import (
    GroupRows,
    Outcome,
    attempt,
    attempt_calendar,
    attempt_pooling,
    call_quietly,
    with_carry,
)
from slackwater.stages._order import POOL_BEFORE, POOLINGS, steps_of
from slackwater.stages._statuses import GroupFacts, StageState, status_tables
from slackwater.tables import TABLES, stack

T = TypeVar("T")

# Starting workers takes a few seconds, in which one process has done about this many groups.
_FEW_GROUPS = 24


@dataclass(frozen=True)
class LoadedGroups:
    """`Groups` that are spread over cores with joblib."""

    groups: Mapping[str, Group]
    workers: int

    @property
    def keys(self) -> Sequence[str]:
        return sorted(self.groups)

    def map(
        self, function: Callable[..., T], *arguments: Any, keys: Sequence[str] | None = None
    ) -> Iterator[tuple[str, T]]:
        import joblib

        keys = self.keys if keys is None else sorted(keys)
        jobs = self.workers or (-1 if len(self.groups) > _FEW_GROUPS else 1)
        calls = (joblib.delayed(call_quietly)(function, self.groups[key], *arguments) for key in keys)
        for key, results in zip(keys, joblib.Parallel(jobs, return_as="generator")(calls), strict=True):
            yield from ((key, result) for result in results)


def complete_all(
    observations: Observations, settings: Settings, answers: Mapping[str, tuple[Answer, ...]] | None = None
) -> tuple[dict[str, Outcome], LoadedGroups]:
    """Each group's calendar, and the groups that have one. `answers` are their alerts' labels, by key."""
    answers = answers or {}
    outcomes = {
        raw.key: attempt_calendar(raw, settings, answers.get(raw.key, ())) for raw in observations.groups
    }
    latest = observations.latest
    groups = {
        key: Group(outcome.carry, settings, latest=latest, answers=answers.get(key, ()))
        for key, outcome in outcomes.items()
        if outcome.carry
    }
    return outcomes, LoadedGroups(groups, settings.run.workers)


def analyse(
    observations: Observations, settings: Settings, stages: Sequence[str]
) -> tuple[dict[str, pa.Table], list[str]]:
    """The tables of `stages`, per-group ones led by `group_key`, and remarks on the run."""
    calendars, groups = complete_all(observations, settings)
    outcomes = {"calendar": calendars}
    pools: dict[str, Pool] = {}
    notes = list(observations.notes)
    for step in steps_of(stages)[1:]:
        if step not in POOLINGS:
            done, groups = _run_stage(step, groups, pools.get(POOL_BEFORE.get(step, ""), Pool()))
            outcomes[step] = {k: done.get(k) or Outcome("skipped", calendars[k].reason) for k in calendars}
        elif POOLINGS[step].is_wanted(settings):
            rows: GroupRows = {}
            pools[step], trouble = attempt_pooling(step, groups, settings, None, rows.update)
            notes += [trouble] if trouble else []
            by_group = outcomes[POOLINGS[step].follows]
            for key, own in () if trouble else rows.items():
                by_group[key] = replace(by_group[key], tables=by_group[key].tables | own)
    facts = {raw.key: GroupFacts.of(raw, settings.calendar) for raw in observations.groups}
    states = {
        key: {
            stage: StageState(by[key].status, by[key].reason, facts[key].last if by[key].choices else None)
            for stage, by in outcomes.items()
        }
        for key in facts
    }
    tables = status_tables(facts, states, settings.source)
    for by_group in outcomes.values():
        tables |= stack({key: outcome.tables for key, outcome in by_group.items()})
    for whole in (observations.tables, *(pool.tables for pool in pools.values())):
        tables |= {name: TABLES[name].to_arrow(rows) for name, rows in whole.items()}
    return tables, notes


def _run_stage(stage: str, groups: LoadedGroups, pool: Pool) -> tuple[dict[str, Outcome], LoadedGroups]:
    """Each group's outcome, and the groups as the later stages see them."""
    given = {k: replace(g, shared=pool.shared, own=pool.by_group.get(k)) for k, g in groups.groups.items()}
    done = dict(replace(groups, groups=given).map(_attempt_on, stage))
    later = {key: with_carry(group, stage, done[key].carry) for key, group in groups.groups.items()}
    return done, replace(groups, groups=later)


def _attempt_on(group: Group, stage: str) -> Outcome:
    return attempt(stage, group.settings, group)
