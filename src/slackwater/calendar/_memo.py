"""Results that every stage asks for again, kept by the content of what they were computed from."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from slackwater.core import digest

P = ParamSpec("P")
T = TypeVar("T")

_LONGEST = 10_000
"""Results for more periods than this are not kept, which bounds the memory."""


def key_of(*inputs: object) -> str:
    """`inputs` are arrays, or objects whose `repr` tells them apart."""
    return digest(*(part.tobytes() if isinstance(part, np.ndarray) else repr(part) for part in inputs))


class Memo(Generic[T]):
    """The latest results of this process. Stages get copies of a series, so its identity cannot be the
    key."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._results: OrderedDict[Hashable, T] = OrderedDict()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result under this key, computed unless it is at hand."""
        # Taken out and put back, so that the result that goes is the one that was longest unused.
        result = self._results.pop(key, None)
        self._results[key] = result = compute() if result is None else result
        if len(self._results) > self._size:
            self._results.popitem(last=False)
        return result


def shared_by_groups(size: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`functools.lru_cache` for a function of arrays of times, which most groups of a run have in common.

    The arrays that it returns, alone or in a tuple, are made read-only.

    >>> doubled = shared_by_groups(4)(lambda times: 2 * times)
    >>> doubled(np.arange(3)) is doubled(np.arange(3)), doubled(np.arange(4))
    (True, array([0, 2, 4, 6]))
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        memo: Memo[T] = Memo(size)

        @wraps(function)
        def remembered(*arguments: P.args, **named: P.kwargs) -> T:
            key: list[Any] = [*named]
            for each in (*arguments, *named.values()):
                if hasattr(each, "__len__") and len(each) > _LONGEST:
                    return function(*arguments, **named)
                key.append((each.dtype, each.shape, each.tobytes()) if isinstance(each, np.ndarray) else each)
            return memo.get(tuple(key), lambda: _read_only(function(*arguments, **named)))

        return remembered

    return decorate


def _read_only(result: T) -> T:
    for part in result if isinstance(result, tuple) else (result,):
        if isinstance(part, np.ndarray):
            part.flags.writeable = False
    return result
