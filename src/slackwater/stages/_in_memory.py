"""Run the stages on groups that are all in memory, with nothing remembered."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import joblib
import pyarrow as pa

from slackwater.core import Pool, one_thread
from slackwater.group import Group
from slackwater.ingest import Observations
from slackwater.settings import Settings
from slackwater.stages._order import POOL_BEFORE, POOLINGS, Outcome, attempt, attempt_pooling
from slackwater.stages._statuses import GroupFacts, StageState, status_tables
from slackwater.tables import TABLES, stack

T = TypeVar("T")

_log = logging.getLogger("slackwater")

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
        keys = self.keys if keys is None else sorted(keys)
        jobs = self.workers or (-1 if len(self.groups) > _FEW_GROUPS else 1)
        calls = (joblib.delayed(call_quietly)(function, self.groups[key], *arguments) for key in keys)
        for key, results in zip(keys, joblib.Parallel(jobs, return_as="generator")(calls), strict=True):
            yield from ((key, result) for result in results)


def call_quietly(function: Callable[..., T], group: Group, *arguments: Any) -> list[T]:
    """One result, or none for a group that `function` cannot use; its own stage will say why."""
    try:
        with one_thread():
            return [function(group, *arguments)]
    except Exception:  # noqa: BLE001
        _log.debug("passing over %s", group.series.key, exc_info=True)
        return []


def complete_all(observations: Observations, settings: Settings) -> tuple[dict[str, Outcome], LoadedGroups]:
    """Each group's calendar, and the groups that have one."""
    outcomes = {raw.key: attempt("calendar", settings, raw, settings.calendar) for raw in observations.groups}
    latest = max((raw.last for raw in observations.groups if raw.last is not None), default=None)
    groups = {key: Group(o.carry, settings, latest=latest) for key, o in outcomes.items() if o.carry}
    return outcomes, LoadedGroups(groups, settings.run.workers)


def analyse(
    observations: Observations, settings: Settings, stages: Sequence[str]
) -> tuple[dict[str, pa.Table], list[str]]:
    """The tables of `stages`, per-group ones led by `group_key`, and remarks on the run."""
    calendars, groups = complete_all(observations, settings)
    outcomes = {"calendar": calendars}
    pools: dict[str, Pool] = {}
    notes = list(observations.notes)
    for stage in stages[1:]:
        pool = pools.get(POOL_BEFORE.get(stage, ""), Pool())
        given = {
            k: replace(g, shared=pool.shared, own=pool.by_group.get(k)) for k, g in groups.groups.items()
        }
        done = dict(replace(groups, groups=given).map(_attempt_on, stage))
        outcomes[stage] = {k: done.get(k) or Outcome("skipped", calendars[k].reason) for k in calendars}
        if carried := {"decant": "effect", "whiten": "rhythm"}.get(stage):
            known = {k: replace(g, **{carried: done[k].carry}) for k, g in groups.groups.items()}
            groups = replace(groups, groups=known)
        for name, pooling in POOLINGS.items():
            if stage == "whiten" and pooling.stage in stages and pooling.is_wanted(settings):
                pools[name], trouble = attempt_pooling(name, groups, settings, None)
                notes += [trouble] if trouble else []
    facts = {raw.key: GroupFacts.of(raw) for raw in observations.groups}
    states = {
        key: {
            stage: StageState(by[key].status, by[key].reason, facts[key].last if by[key].choices else None)
            for stage, by in outcomes.items()
        }
        for key in facts
    }
    tables = status_tables(facts, states)
    for by_group in outcomes.values():
        tables |= stack({key: outcome.tables for key, outcome in by_group.items()})
    for whole in (observations.tables, *(pool.tables for pool in pools.values())):
        tables |= {name: TABLES[name].to_arrow(rows) for name, rows in whole.items()}
    return tables, notes


def _attempt_on(group: Group, stage: str) -> Outcome:
    return attempt(stage, group.settings, group)
