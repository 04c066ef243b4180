"""Worker processes on this machine."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any, TypeVar

from joblib.externals.loky import ProcessPoolExecutor

from slackwater.core import pause_garbage_collection

Result = TypeVar("Result")

# Groups fill the cores, so the libraries need start no threads.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START_SECONDS = 120


class Processes:
    """One of joblib's process executors for each lane. They start at once, and load their code meanwhile.

    `joblib.Parallel` gives up all its workers when one dies, and cannot say whose work that was.
    """

    deaths: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def __init__(self, n_lanes: int, functions: Sequence[str] = ()) -> None:
        """`functions` are imported before any group's time is counted."""
        self.n_lanes, self._functions = n_lanes, functions
        self._lanes: dict[int, ProcessPoolExecutor] = {}
        # joblib replaces a worker whose memory has grown by 300 MB, between two calls. Nothing is lost.
        warnings.filterwarnings(
            "ignore", "A worker stopped while some jobs were given", UserWarning, "joblib"
        )
        self._starting = {lane: self._start(lane) for lane in range(n_lanes)}

    def wait(self) -> None:
        """Return when every worker has loaded its code."""
        while self._starting:
            lane, loaded = self._starting.popitem()
            try:
                loaded.result(_START_SECONDS)
            except (BrokenExecutor, TimeoutError):
                self.restart(lane)

    def submit(self, lane: int, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if lane not in self._lanes:
            self._starting[lane] = self._start(lane)
        self.wait()
        with suppress(KeyError, BrokenExecutor):
            return self._lanes[lane].submit(function, *arguments)
        # The worker died while it was idle, so no group is to blame.
        self.restart(lane)
        self._start(lane)
        return self._lanes[lane].submit(function, *arguments)

    def restart(self, lane: int) -> None:
        if executor := self._lanes.pop(lane, None):
            executor.shutdown(kill_workers=True)

    def close(self) -> None:
        for lane in list(self._lanes):
            self.restart(lane)

    def _start(self, lane: int) -> Future[None]:
        self._lanes[lane] = ProcessPoolExecutor(
            1, env=_ONE_THREAD, initializer=_follow_parent, initargs=(os.getpid(),)
        )
        return self._lanes[lane].submit(_load, self._functions)


def _load(functions: Sequence[str]) -> None:
    for function in functions:
        resolve_name(function)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    pause_garbage_collection()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
