"""Which results are out of date.

A result's *fingerprint* covers all that it was computed from. Its *context* covers all that its
remembered choices rest on, which leaves out the newest data.
"""

from collections.abc import Mapping

from slackwater.core import digest
from slackwater.resources._workspace import INGEST, Workspace
from slackwater.resources.store import WHOLE, Record
from slackwater.stages import POOL_BEFORE, POOLINGS, STAGES

# A few restated groups hardly move a pool, and making it again would recompute every group.
_SHARE_THAT_MOVES_A_POOL = 0.2


class Expectation:
    """What one stage's records must look like, given the records before it."""

    def __init__(self, workspace: Workspace, stage: str) -> None:
        self._workspace, self._stage = workspace, stage
        self._settings = digest(getattr(workspace.settings, stage).model_dump_json())
        self.pool = pool_before(workspace, stage)

    def of(self, key: str) -> Record:
        records = self._workspace.store.records
        if self._stage == "calendar":
            return Record(digest(self._settings, records[INGEST][key].fingerprint), context=self._settings)
        inputs = [records[need][key] for need in STAGES[self._stage].needs] + (
            [self.pool] if self.pool else []
        )
        context = digest(self._settings, *(record.choice_id for record in inputs))
        parts = [record.fingerprint + record.status for record in inputs]
        if self._stage == "anomalies":
            parts += [str(self._workspace.latest), str(self._workspace.judged_through(key))]
        return Record(digest(context, *parts), context=context)

    def is_met(self, key: str) -> bool:
        record = self._workspace.store.records[self._stage].get(key)
        if record is None or (record.status == "failed" and (self._stage, key) not in self._workspace.tried):
            return False
        return record.fingerprint == self.of(key).fingerprint


def pool_before(workspace: Workspace, stage: str) -> Record | None:
    name = POOL_BEFORE.get(stage)
    is_used = name is not None and POOLINGS[name].is_wanted(workspace.settings)
    return workspace.store.records[name].get(WHOLE) if name and is_used else None


def stale_work(workspace: Workspace) -> dict[str, set[str]]:
    """The groups that each stage would compute now, and `{WHOLE}` for each pooling that would run."""
    keys = workspace.store.records[INGEST].keys() - {WHOLE}
    stale: dict[str, set[str]] = {}
    for stage, declared in STAGES.items():
        due = set().union(*(stale[need] for need in declared.needs))
        if stale.get(POOL_BEFORE.get(stage, "")):
            due = set(keys)
        expected = Expectation(workspace, stage)
        stale[stage] = due | {key for key in keys - due if not expected.is_met(key)}
        if stage == "whiten":
            for name, pooling in POOLINGS.items():
                is_due = pooling.is_wanted(workspace.settings) and pool_is_due(workspace, name, stale[stage])
                stale[name] = {WHOLE} if is_due else set()
    return stale


def pool_context(workspace: Workspace, name: str) -> str:
    sections = dict.fromkeys(("calendar", "decant", "whiten", POOLINGS[name].stage))
    return digest(*(getattr(workspace.settings, section).model_dump_json() for section in sections))


def pool_basis(workspace: Workspace, part: str) -> dict[str, str]:
    """By group, the `fingerprint` of its data or the `choice_id` of its history."""
    return {key: getattr(record, part) for key, record in workspace.store.records["calendar"].items()}


def pool_choices_stand(workspace: Workspace, name: str) -> bool:
    record = workspace.store.records[name].get(WHOLE)
    return (
        record is not None
        and record.context == pool_context(workspace, name)
        and (record.status != "failed" or (name, WHOLE) in workspace.tried)
        and not _moves_a_pool(record.details["histories"], pool_basis(workspace, "choice_id"))
    )


def pool_is_due(workspace: Workspace, name: str, pending: set[str]) -> bool:
    """`pending` are the groups whose earlier stages are about to be computed again."""
    if not pool_choices_stand(workspace, name):
        return True
    if not POOLINGS[name].follows_data:
        return False
    details = workspace.store.records[name][WHOLE].details
    data = pool_basis(workspace, "fingerprint") | dict.fromkeys(pending, "")
    if name not in POOL_BEFORE.values():
        return data != details["data"]
    return details["latest"] != str(workspace.latest) or _moves_a_pool(details["data"], data)


def _moves_a_pool(then: Mapping[str, str], now: Mapping[str, str]) -> bool:
    n_changed = sum(then.get(key) != now.get(key) for key in then.keys() | now.keys())
    return n_changed >= len(now) or n_changed > max(1, _SHARE_THAT_MOVES_A_POOL * len(now))
