"""Give the other cores work that frees Python's lock, while this thread prepares more of it."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Beyond this, the one thread that prepares the work cannot keep the others busy.
_N_THREADS = min(os.cpu_count() or 1, 4)


def map_in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map`. The items are drawn in the calling thread, and only a few ahead, which bounds memory.

    >>> list(map_in_threads(abs, range(-7, 0)))
    [7, 6, 5, 4, 3, 2, 1]
    """
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(_N_THREADS) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > _N_THREADS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
