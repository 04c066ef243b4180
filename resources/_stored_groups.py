"""Groups as the workers get them, read from the store a batch at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from slackwater.resources._freshness import Expectation
from slackwater.resources._workspace import Workspace
from slackwater.resources.store import INGEST, Segments
from slackwater.resources.workers import Backend, Common, Lost, Parcel, batches, map_batch, spread
from slackwater.stages import STAGES, stages_before

T = TypeVar("T")


@dataclass
class WorkerGroups:
    """`Groups` whose functions run on the workers."""

    backend: Backend
    common: Common
    sizes: Mapping[str, int]
    """Each group's periods, in key order."""
    parcel: Callable[[str], Parcel]
    segments: Segments | None = None
    """Where the parcels' stored inputs lie."""
    cpu_seconds: float = 0.0

    @property
    def keys(self) -> Sequence[str]:
        return list(self.sizes)

    def spread(
        self, function: Callable[..., T], keys: Sequence[str], *arguments: Any
    ) -> Iterator[T | Lost[Parcel]]:
        cut = batches({key: self.sizes[key] for key in sorted(keys)}, self.backend.n_lanes)
        work = ([self.parcel(key) for key in batch] for batch in cut)
        if self.backend.store is None and (segments := self.segments):
            work = ([parcel.fetched(segments) for parcel in batch] for batch in work)
        common = replace(self.common, store=self.backend.store)
        return spread(self.backend, function, work, (common, *arguments), common.settings.run.group_timeout)

    def map(
        self, function: Callable[..., T], *arguments: Any, keys: Sequence[str] | None = None
    ) -> Iterator[tuple[str, T]]:
        for answer in self.spread(map_batch, self.keys if keys is None else keys, function, arguments):
            if not isinstance(answer, Lost):
                results, seconds = answer
                self.cpu_seconds += seconds
                yield from results


def stored_parcel(workspace: Workspace, key: str, after: str) -> Parcel:
    """One group as the stage `after` leaves it."""
    entries = workspace.store.entries
    stored = tuple(
        (name, entries[stage][key].segment)
        for stage in (*stages_before(after), after)
        if (name := STAGES[stage].carries) and key in entries[stage]
    )
    return Parcel(key, plain={"answers": workspace.answers(key)}, stored=stored)


def stage_parcel(workspace: Workspace, stage: str, key: str, expected: Expectation) -> Parcel:
    """What `stage` needs for one group. Its remembered choices come along if `expected` lets them stand."""
    entries, declared = workspace.store.entries, STAGES[stage]
    entry, earlier = expected.of(key), entries[stage].get(key)
    if declared.follows is None:
        rows = ("raw", entries[INGEST][key].segment)
        parcel = Parcel(key, plain={"answers": workspace.answers(key)}, stored=(rows,))
    elif (calendar := entries["calendar"][key]).status != "ok":
        return Parcel(key, entry=replace(entry, reason=calendar.reason))
    else:
        parcel = stored_parcel(workspace, key, declared.follows)
    if declared.judges:
        parcel = replace(parcel, plain={**parcel.plain, "judged_through": workspace.judged_through(key)})
    if earlier and earlier.context == entry.context:
        entry = replace(earlier, fingerprint=entry.fingerprint)
        parcel = replace(parcel, stored=(*parcel.stored, ("choices", earlier.segment)))
    return replace(parcel, entry=entry)
