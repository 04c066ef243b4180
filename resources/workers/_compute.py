"""Spread batches of groups over workers, and carry on when one of them dies or hangs."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, str], AbstractContextManager[Callable[[int], None]]]
"""Shows a step with its label, its total and their unit, and yields a function that counts what is done."""

# Finished batches wait in memory for an earlier, slower one. This bounds them, for each lane.
_LOOK_AHEAD = 8
# Each batch costs a file for each table, so the first ones are large. The last ones are this share of a
# lane's work, so that the lanes finish at nearly the same time.
_SMALLEST_SHARE = 1 / 16
# A batch's weight is its periods, plus this overhead for each group. The cap bounds its memory.
_GROUP_OVERHEAD = 300
_MAX_BATCH_WEIGHT = 100_000


class Lanes(Protocol):
    """Workers, seen as a number of lanes. Each lane runs one call at a time."""

    deaths: tuple[type[BaseException], ...]
    """What a future raises when its worker died."""

    @property
    def n_lanes(self) -> int:
        """It may grow while work is being spread."""

    def submit(self, lane: int, function: Callable[..., Result], *arguments: Any) -> Future[Result]: ...

    def restart(self, lane: int) -> None:
        """Give up on the lane's call, and make the lane fit for another."""

    def close(self) -> None: ...


class Backend(Lanes, Protocol):
    """The workers of a run."""

    store: Path | None
    """The folder of the partition store, if every worker can read and write it."""

    def prepare(self, sizes: Mapping[str, int], progress: Progress) -> None:
        """Get ready for work on these groups, given with their periods."""


@dataclass(frozen=True)
class Lost(Generic[Item]):
    """An item that took its worker down, or ran out of time, when it was tried alone."""

    item: Item
    reason: str


@dataclass(frozen=True)
class _Task(Generic[Item]):
    position: tuple[int, ...]
    items: Sequence[Item]


def weight_of(sizes: Mapping[str, int]) -> int:
    """A measure of the work on groups, which are given with their periods."""
    return sum(sizes.values()) + _GROUP_OVERHEAD * len(sizes)


def batches(sizes: dict[str, int], n_lanes: int) -> Iterator[list[str]]:
    """Cut groups, given with their periods, into batches that balance the lanes and bound memory.

    Each takes a share of the work that is left, which is known as guided self-scheduling.
    """
    lanes, left = max(n_lanes, 2), weight_of(sizes)
    smallest = _SMALLEST_SHARE * left / lanes
    batch: list[str] = []
    weight = 0
    for key, size in sizes.items():
        batch.append(key)
        weight += size + _GROUP_OVERHEAD
        if weight >= min(max(left / (4 * lanes), smallest), _MAX_BATCH_WEIGHT):
            yield batch
            batch, weight, left = [], 0, left - weight
    if batch:
        yield batch


def spread(
    backend: Lanes,
    function: Callable[..., Result],
    work: Iterable[Sequence[Item]],
    arguments: Sequence[Any],
    time_limit: float,
) -> Iterator[Result | Lost[Item]]:
    """Yield `function(batch, *arguments)` for each batch of `work`, in order.

    A batch whose worker dies, or that passes `time_limit`, is tried again one item at a time, so that
    only the item at fault is lost.
    """
    fresh = (_Task((number,), items) for number, items in enumerate(work))
    again: deque[_Task[Item]] = deque()
    running: dict[Future[Result], tuple[int, _Task[Item], float]] = {}
    finished: dict[tuple[int, ...], Result | Lost[Item]] = {}
    try:
        while True:
            while len(running) < backend.n_lanes and (again or len(finished) < _LOOK_AHEAD * backend.n_lanes):
                task = again.popleft() if again else next(fresh, None)
                if task is None:
                    break
                lane = min(set(range(backend.n_lanes)) - {busy for busy, _, _ in running.values()})
                future = backend.submit(lane, function, task.items, *arguments)
                running[future] = (lane, task, time.monotonic() + time_limit)
            open_positions = [task.position for task in (*again, *(t for _, t, _ in running.values()))]
            ready = sorted(p for p in finished if all(p < other for other in open_positions))
            yield from (finished.pop(position) for position in ready)
            if not running:
                if ready:
                    continue
                return
            soonest = min(deadline for _, _, deadline in running.values())
            wait(running, timeout=max(soonest - time.monotonic(), 0), return_when=FIRST_COMPLETED)
            for future, (lane, task, deadline) in list(running.items()):
                if not future.done() and time.monotonic() < deadline:
                    continue
                del running[future]
                if future.done() and not isinstance(future.exception(), backend.deaths):
                    finished[task.position] = future.result()
                    continue
                late = f"it took longer than run.group_timeout ({time_limit:g} s)"
                reason = "its worker died twice; it may have run out of memory" if future.done() else late
                backend.restart(lane)
                if len(task.position) == 1:
                    again.extend(_Task((*task.position, i), [item]) for i, item in enumerate(task.items))
                else:
                    finished[task.position] = Lost(task.items[0], reason)
    finally:
        for future, (lane, _, _) in running.items():
            if not future.done():
                backend.restart(lane)
