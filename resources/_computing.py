"""Bring stages and pools up to date."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

from slackwater.core import Pool, decode, digest, encode
from slackwater.resources._freshness import (
    Expectation,
    choices_by_group,
    pool_choices_stand,
    pool_context,
    pool_is_due,
    pooled_data,
)
from slackwater.resources._intake import ingest, is_ingested
from slackwater.resources._stored_groups import WorkerGroups, stage_parcel, stored_parcel
from slackwater.resources._workspace import Workspace
from slackwater.resources.store import (
    INGEST,
    WHOLE,
    IndexEntry,
    IssuedReader,
    Segments,
    State,
    is_as_published,
    pack,
)
from slackwater.resources.workers import Common, Computed, Lost, Parcel, compute_batch
from slackwater.stages import POOL_BEFORE, POOLINGS, STAGES, GroupRows, attempt_pooling, reported_as, steps_of
from slackwater.tables import TABLES, stack


@dataclass(frozen=True)
class Computer:
    """Each method first computes whatever it needs that is out of date.

    So any selection of assets and groups, in any order, writes what a full run would.
    """

    workspace: Workspace
    on_needed: Callable[[str, Collection[str]], None]
    """Told of each step, and its groups, that was computed only because something else needed it."""

    def keys(self) -> list[str]:
        """The groups of the source, sorted."""
        if not is_ingested(self.workspace):
            ingest(self.workspace)
            self.on_needed(INGEST, [WHOLE])
        return sorted(self.workspace.store.entries[INGEST].keys() - {WHOLE})

    def everything(self) -> None:
        """Bring all the stages that the run asks for, and their pools, up to date."""
        store, folder = self.workspace.store, self.workspace.folder
        if store.segments_in_warehouse() and not is_as_published(folder):
            self.workspace.observer.say(
                f"{folder.warehouse.name} is absent, or has changed since it was published. "
                "Its rows will be computed again."
            )
            store.lose_warehouse()
        for step in steps_of(self.workspace.stages):
            if step in POOLINGS:
                self._need_pool(step)
            else:
                self._need_stage(step, self.keys())

    def stage(self, stage: str, keys: Collection[str], again: bool = False) -> Collection[str]:
        """Compute those of `keys` that are out of date, or with `again` all of them. Return which."""
        if previous := STAGES[stage].follows:
            self._need_stage(previous, keys)
        if stage in POOL_BEFORE:
            self._need_pool(POOL_BEFORE[stage])
        expected = Expectation(self.workspace, stage)
        due = [key for key in keys if again or not expected.is_met(key)]
        if due:
            self._compute_stage(stage, due, expected)
        return due

    def pool(self, name: str) -> bool:
        """Make a pool again if it is due, and say whether it was."""
        workspace = self.workspace
        if not POOLINGS[name].is_wanted(workspace.settings):
            if workspace.store.entries[name]:
                workspace.store.commit({}, forget=[(name, key) for key in workspace.store.entries[name]])
            return False
        self._need_stage(POOLINGS[name].follows, self.keys())
        if is_due := pool_is_due(workspace, name, set()):
            self._compute_pool(name)
        return is_due

    def _need_stage(self, stage: str, keys: Collection[str]) -> None:
        if computed := self.stage(stage, keys):
            self.on_needed(stage, computed)

    def _need_pool(self, name: str) -> None:
        if self.pool(name):
            self.on_needed(name, [WHOLE])

    def _groups(self, keys: Collection[str], common: Common, parcel: Callable[[str], Parcel]) -> WorkerGroups:
        workspace = self.workspace
        return WorkerGroups(
            workspace.workers_for(keys), common, workspace.sizes(keys), parcel, workspace.store.segments
        )

    def _compute_stage(self, stage: str, keys: list[str], expected: Expectation) -> None:
        workspace, store = self.workspace, self.workspace.store
        pool: Pool = decode(store.state(POOL_BEFORE[stage], WHOLE).carry or b"") if expected.pool else Pool()
        pooled_from: Mapping[str, str] = expected.pool.details["data"] if expected.pool else {}

        lasts = {key: store.entries[INGEST][key].details["last"] for key in keys}
        issued = IssuedReader(workspace.folder, workspace.settings, lasts)

        def parcel(key: str) -> Parcel:
            given = stage_parcel(workspace, stage, key, expected)
            if STAGES[stage].reads_issued:
                given = replace(given, plain={**given.plain, "issued": issued.of(key)})
            # What the pool worked out for a group holds only for the data that it had then.
            is_usable = (
                key in pool.by_group and pooled_from[key] == store.entries["calendar"][key].fingerprint
            )
            own = {"own": encode(pool.by_group[key])} if is_usable else {}
            return replace(given, encoded={**given.encoded, **own})

        common = Common(workspace.settings, workspace.latest, encode(pool.shared))
        groups = self._groups(keys, common, parcel)
        with workspace.timing(reported_as(stage)), workspace.observer.progress(stage, len(keys)) as advance:
            for answer in groups.spread(compute_batch, keys, stage):
                done = _failure(answer, store.segments) if isinstance(answer, Lost) else answer
                store.commit({stage: store.write(stage, done.segment, done.entries)})
                groups.cpu_seconds += done.cpu_seconds
                advance(len(done.entries))
        workspace.tried.update((stage, key) for key in keys)
        workspace.add_seconds("worker_cpu", groups.cpu_seconds)

    def _compute_pool(self, name: str) -> None:
        workspace, store, pooling = self.workspace, self.workspace.store, POOLINGS[name]
        earlier = store.entries[name][WHOLE] if pool_choices_stand(workspace, name) else None
        remembered = store.state(name, WHOLE).choices if earlier else None
        expected = Expectation(workspace, pooling.feeds) if earlier and pooling.feeds else None

        def parcel(key: str) -> Parcel:
            # While the pool's choices stand, it may use those that the stage it feeds remembers.
            if expected:
                return stage_parcel(workspace, pooling.stage, key, expected)
            return stored_parcel(workspace, key, pooling.follows)

        usable = sorted(key for key, entry in store.entries["calendar"].items() if entry.status == "ok")
        common = Common(workspace.settings, workspace.latest)
        groups = self._groups(usable, common, parcel)
        written: dict[str, IndexEntry] = {}

        def keep(rows: GroupRows) -> None:
            written.update(store.write(name, pack(stack(rows), {}), dict.fromkeys(rows, IndexEntry(""))))

        with workspace.timing(reported_as(name)), workspace.observer.progress(name.replace("_", " "), 0):
            pool, trouble = attempt_pooling(
                name, groups, workspace.settings, remembered and decode(remembered), keep
            )
            state = State(encode(Pool(pool.shared, pool.by_group)), encode(pool.choices))
            context = pool_context(workspace, name)
            histories = earlier.details["histories"] if earlier else choices_by_group(workspace)
            entry = IndexEntry(
                digest(state.carry),
                status="failed" if trouble else "ok",
                reason=trouble,
                context=context,
                choice_id=digest(context, repr(sorted(histories.items()))),
                chosen_through=earlier.chosen_through if earlier else str(workspace.latest),
                n_rows=len(usable),
                details={
                    "histories": histories,
                    "data": pooled_data(workspace, name),
                    "latest": str(workspace.latest),
                },
            )
            tables = {table: TABLES[table].to_arrow(rows) for table, rows in pool.tables.items()}
            whole = store.write(name, pack(tables, {WHOLE: state}), {WHOLE: entry})
            earlier_keys = [(name, key) for key in store.entries[name]]
            store.commit({name: whole if trouble else written | whole}, forget=earlier_keys)
        workspace.tried.add((name, WHOLE))
        workspace.add_seconds("worker_cpu", groups.cpu_seconds)


def _failure(lost: Lost[Parcel], segments: Segments) -> Computed:
    """The result of a group whose worker died or hung. Its remembered choices are kept for the next try."""
    parcel = lost.item.fetched(segments)
    entry = replace(parcel.entry, status="failed", reason=lost.reason, n_rows=0)
    return Computed(pack({}, {parcel.key: State(choices=parcel.encoded.get("choices"))}), {parcel.key: entry})
