"""Groups as the workers get them, read from the store a batch at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from slackwater.resources._freshness import Expectation
from slackwater.resources._workspace import INGEST, Workspace
from slackwater.resources.workers import Backend, Common, Lost, Parcel, batches, map_batch, spread
from slackwater.stages import STAGES

T = TypeVar("T")


@dataclass
class WorkerGroups:
    """`Groups` whose functions run on the workers."""

    backend: Backend
    common: Common
    sizes: Mapping[str, int]
    """Each group's periods, in key order."""
    parcel: Callable[[str], Parcel]
    cpu_seconds: float = 0.0

    @property
    def keys(self) -> Sequence[str]:
        return list(self.sizes)

    def spread(
        self, function: Callable[..., T], keys: Sequence[str], *arguments: Any
    ) -> Iterator[T | Lost[Parcel]]:
        cut = batches({key: self.sizes[key] for key in sorted(keys)}, self.backend.n_lanes)
        work = ([self.parcel(key) for key in batch] for batch in cut)
        limit = self.common.settings.run.group_timeout
        return spread(self.backend, function, work, (self.common, *arguments), limit)

    def map(
        self, function: Callable[..., T], *arguments: Any, keys: Sequence[str] | None = None
    ) -> Iterator[tuple[str, T]]:
        for answer in self.spread(map_batch, self.keys if keys is None else keys, function, arguments):
            if not isinstance(answer, Lost):
                results, seconds = answer
                self.cpu_seconds += seconds
                yield from results


def stored_parcel(workspace: Workspace, stage: str, key: str, expected: Expectation | None) -> Parcel:
    """What `stage` needs for one group. Its remembered choices come along if `expected` lets them stand."""
    store = workspace.store
    if stage == "calendar":
        parcel = Parcel(key, store.state(INGEST, key).carry)
    else:
        carried = {need: store.state(need, key).carry for need in STAGES[stage].needs}
        parcel = Parcel(key, carried["calendar"], carried.get("decant"), carried.get("whiten"))
    if stage == "anomalies":
        parcel = replace(parcel, judged_through=workspace.judged_through(key))
    if expected is None:
        return parcel
    record, earlier = expected.of(key), store.records[stage].get(key)
    if parcel.data is None:
        return replace(parcel, record=replace(record, reason=store.records["calendar"][key].reason))
    if earlier and earlier.context == record.context:
        record = replace(earlier, fingerprint=record.fingerprint)
        parcel = replace(parcel, choices=store.state(stage, key).choices)
    return replace(parcel, record=record)
