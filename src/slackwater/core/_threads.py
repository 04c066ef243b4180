"""Linear algebra on one thread, so that sums come out the same to the last digit wherever they run."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# The limit belongs to the process, so the first caller sets it and the last one lifts it.
_lock = threading.Lock()
_callers: list[None] = []
_limit = ExitStack()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread while the block runs. Blocks may nest, or run in threads."""
    with _lock:
        # A worker's libraries have one thread from the start, and asking costs far less than limiting.
        if not _callers and any(library.num_threads != 1 for library in _controller().lib_controllers):
            _limit.enter_context(_controller().limit(limits=1))
        _callers.append(None)
    try:
        yield
    finally:
        with _lock:
            _callers.pop()
            if not _callers:
                _limit.close()


@cache
def _controller() -> ThreadpoolController:
    # SciPy has a BLAS of its own, and only a library that is already loaded can be limited.
    importlib.import_module("scipy.linalg")
    return ThreadpoolController()
