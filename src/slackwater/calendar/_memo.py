"""Results that every stage asks for again, kept by the content of what they were computed from."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from slackwater.core import digest

T = TypeVar("T")


def key_of(*inputs: object) -> str:
    """`inputs` are arrays, or objects whose `repr` tells them apart."""
    return digest(*(part.tobytes() if isinstance(part, np.ndarray) else repr(part) for part in inputs))


class Memo(Generic[T]):
    """The latest results of this process. Stages get copies of a series, so its identity cannot be the
    key."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._results: OrderedDict[str, T] = OrderedDict()

    def get(self, key: str, compute: Callable[[], T]) -> T:
        """The result under this key from `key_of`, computed unless it is at hand."""
        if key not in self._results:
            self._results[key] = compute()
            if len(self._results) > self._size:
                self._results.popitem(last=False)
        return self._results[key]
