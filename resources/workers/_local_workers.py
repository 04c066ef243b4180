"""Workers on this machine."""

import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from slackwater.resources.workers._warm_up import warm_up
from slackwater.settings import Settings

Result = TypeVar("Result")

# Groups fill the cores, so the libraries need start no threads.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_WARM_UP_SECONDS = 600


class LocalWorkers:
    """One of joblib's process executors for each lane.

    `joblib.Parallel` gives up all its workers when one dies, and cannot say whose work that was.
    """

    deaths: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def __init__(self, settings: Settings, stages: Sequence[str], n_groups: int) -> None:
        self.n_lanes = max(1, min(settings.run.workers or joblib.cpu_count(), n_groups))
        self._settings = settings
        self._stages = stages
        self._lanes: dict[int, ProcessPoolExecutor] = {}

    def warm(self) -> None:
        # The lanes first compile a share of the kernels each, then load the rest from numba's cache.
        lanes = range(self.n_lanes)
        self._warm({lane: self._stages[lane :: self.n_lanes] for lane in lanes})
        if self.n_lanes > 1:
            self._warm(dict.fromkeys(lanes, self._stages))

    def submit(self, lane: int, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        if lane not in self._lanes:
            self._warm({lane: self._stages})
        try:
            return self._executor(lane).submit(function, *arguments)
        except BrokenExecutor:
            # The worker died while it was idle, so no group is to blame.
            self.restart(lane)
            return self._executor(lane).submit(function, *arguments)

    def restart(self, lane: int) -> None:
        if executor := self._lanes.pop(lane, None):
            executor.shutdown(kill_workers=True)

    def close(self) -> None:
        for lane in list(self._lanes):
            self.restart(lane)

    def _warm(self, stages: dict[int, Sequence[str]]) -> None:
        futures = {}
        for lane, names in stages.items():
            with suppress(BrokenExecutor):
                futures[lane] = self._executor(lane).submit(warm_up, self._settings, names)
        limit = min(_WARM_UP_SECONDS, self._settings.run.group_timeout + 120)
        for lane, future in futures.items():
            try:
                future.result(limit)
            except (BrokenExecutor, TimeoutError):
                self.restart(lane)

    def _executor(self, lane: int) -> ProcessPoolExecutor:
        if lane not in self._lanes:
            self._lanes[lane] = ProcessPoolExecutor(
                1, env=_ONE_THREAD, initializer=_follow_parent, initargs=(os.getpid(),)
            )
        return self._lanes[lane]


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
