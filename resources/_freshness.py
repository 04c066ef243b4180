"""Which stored results are out of date.

A result's *fingerprint* is a hash of everything that it was computed from. Its *context* is a hash of
everything that its remembered choices rest on, which leaves out the newest data.
"""

from collections.abc import Mapping

from slackwater.core import digest, encode
from slackwater.resources._workspace import Workspace
from slackwater.resources.store import INGEST, WHOLE, IndexEntry
from slackwater.stages import POOL_BEFORE, POOLINGS, STAGES, reported_as, stages_before, steps_of

# A pool is remade when more than this share of the groups has changed. A few restated groups hardly move
# it, and remaking it recomputes every group. The value is a judgement, which no benchmark chose.
_SHARE_THAT_MOVES_A_POOL = 0.2


class Expectation:
    """The index entries that one stage must have to be up to date, given those of the steps before it."""

    def __init__(self, workspace: Workspace, stage: str) -> None:
        self._workspace, self._stage, self._earlier = workspace, stage, stages_before(stage)
        self._settings = _settings_digest(workspace, stage)
        self.pool = _pool_before(workspace, stage)

    def of(self, key: str) -> IndexEntry:
        """An entry that holds only the expected fingerprint and context."""
        workspace, entries = self._workspace, self._workspace.store.entries
        if not self._earlier:
            # Every later stage inherits this context, so a changed label remakes the group's choices.
            context = digest(self._settings, encode(workspace.answers(key)))
            return IndexEntry(digest(context, entries[INGEST][key].fingerprint), context=context)
        inputs = [entries[stage][key] for stage in self._earlier] + ([self.pool] if self.pool else [])
        context = digest(self._settings, *(entry.choice_id for entry in inputs))
        parts = [entry.fingerprint + entry.status for entry in inputs]
        if STAGES[self._stage].with_totals and workspace.settings.source.totals:
            parts.append("with totals")
        if STAGES[self._stage].reads_latest(workspace.settings):
            parts.append(str(workspace.latest))
        if STAGES[self._stage].judges:
            parts.append(str(workspace.judged_through(key)))
        return IndexEntry(digest(context, *parts), context=context)

    def is_met(self, key: str) -> bool:
        """Whether the group's stored result is up to date. One that failed in an earlier run is not."""
        entry = self._workspace.store.entries[self._stage].get(key)
        if entry is None or (entry.status == "failed" and (self._stage, key) not in self._workspace.tried):
            return False
        return entry.fingerprint == self.of(key).fingerprint


def stale_work(workspace: Workspace) -> dict[str, set[str]]:
    """The groups that each stage would compute now, and `{WHOLE}` for each pooling that would run."""
    keys = workspace.store.entries[INGEST].keys() - {WHOLE}
    stale: dict[str, set[str]] = {}
    for step in steps_of(STAGES):
        if pooling := POOLINGS.get(step):
            is_due = pooling.is_wanted(workspace.settings) and pool_is_due(
                workspace, step, stale[pooling.follows]
            )
            stale[step] = {WHOLE} if is_due else set()
            continue
        previous, expected = STAGES[step].follows, Expectation(workspace, step)
        due = keys if stale.get(POOL_BEFORE.get(step, "")) else stale[previous] if previous else set()
        stale[step] = due | {key for key in keys - due if not expected.is_met(key)}
    return stale


def pool_context(workspace: Workspace, name: str) -> str:
    """A hash of the settings and the earlier pools that a pooling's remembered choices rest on."""
    follows = POOLINGS[name].follows
    earlier = (*stages_before(follows), follows)
    pools = [pool.choice_id for stage in earlier if (pool := _pool_before(workspace, stage))]
    return digest(*(_settings_digest(workspace, step) for step in (*earlier, name)), *pools)


def pooled_data(workspace: Workspace, name: str) -> dict[str, str]:
    """For each group, a hash that changes with any of its rows.

    For a pooling whose rows are published, it changes with anything that the pooling reads.
    """
    if not POOLINGS[name].feeds:
        read = workspace.store.entries[POOLINGS[name].follows]
        return {key: entry.fingerprint + entry.status for key, entry in read.items()}
    return {key: entry.fingerprint for key, entry in workspace.store.entries["calendar"].items()}


def choices_by_group(workspace: Workspace) -> dict[str, str]:
    """For each group, a hash that changes when its remembered choices are due to be remade."""
    return {key: entry.choice_id for key, entry in workspace.store.entries["calendar"].items()}


def pool_choices_stand(workspace: Workspace, name: str) -> bool:
    """Whether a pooling may keep the costly choices that it made on an earlier night."""
    entry = workspace.store.entries[name].get(WHOLE)
    return (
        entry is not None
        and entry.context == pool_context(workspace, name)
        and (entry.status != "failed" or (name, WHOLE) in workspace.tried)
        and not _moves_a_pool(entry.details["histories"], choices_by_group(workspace))
    )


def pool_is_due(workspace: Workspace, name: str, pending: set[str]) -> bool:
    """Whether a pooling must run. `pending` are the groups whose earlier stages are about to be computed."""
    if not pool_choices_stand(workspace, name):
        return True
    if not POOLINGS[name].follows_data(workspace.settings):
        return False
    details = workspace.store.entries[name][WHOLE].details
    data = pooled_data(workspace, name) | dict.fromkeys(pending, "")
    if not POOLINGS[name].feeds:
        return data != details["data"]
    return details["latest"] != str(workspace.latest) or _moves_a_pool(details["data"], data)


def _settings_digest(workspace: Workspace, step: str) -> str:
    return digest(getattr(workspace.settings, reported_as(step)).model_dump_json())


def _pool_before(workspace: Workspace, stage: str) -> IndexEntry | None:
    name = POOL_BEFORE.get(stage)
    if name is None or not POOLINGS[name].is_wanted(workspace.settings):
        return None
    return workspace.store.entries[name].get(WHOLE)


def _moves_a_pool(then: Mapping[str, str], now: Mapping[str, str]) -> bool:
    n_changed = sum(then.get(key) != now.get(key) for key in then.keys() | now.keys())
    return n_changed >= len(now) or n_changed > max(1, _SHARE_THAT_MOVES_A_POOL * len(now))
