"""Computing on this machine: in the calling process while the work is small, and then in worker processes."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from slackwater.resources.workers._compiling import rehearse, uncompiled
from slackwater.resources.workers._compute import Progress, spread, weight_of
from slackwater.settings import Settings
from slackwater.stages import STAGES

if TYPE_CHECKING:
    from slackwater.resources.workers._processes import Processes

Result = TypeVar("Result")

# Workers take two to three seconds to start. With the default methods, that is the time that two of them save
# on about twenty groups of three daily years, which have this weight.
_WEIGHT_WORTH_WORKERS = 30_000
# Other methods cost more than their weight says. So workers also take over after this long.
_SECONDS_WORTH_WORKERS = 5
_COMPILE_SECONDS = 900


class LocalWorkers:
    """One lane in the calling process, until worker processes are worth their start."""

    deaths: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def __init__(self, settings: Settings, stages: Sequence[str], n_groups: int, store: Path | None) -> None:
        self.store, self._settings, self._stages, self._n_groups = store, settings, stages, n_groups
        self._processes: Processes | None = None
        self._seconds_here, self._had_trouble = 0.0, False
        # A crash in compiled code would end the calling process, night after night. This file outlives a
        # crash or a hang, and sends the next run to workers, where the group at fault fails alone.
        self._marker = store and store / "use-workers"
        run = settings.run
        self._must_use_workers = (
            self._marker is None
            or self._marker.exists()
            or run.workers > 1
            or "group_timeout" in run.model_fields_set
        )

    @property
    def n_lanes(self) -> int:
        return self._processes.n_lanes if self._processes else 1

    def prepare(self, sizes: Mapping[str, int], progress: Progress) -> None:
        compile_kernels(uncompiled(self._settings, self._stages), self._settings.run.workers, progress)
        if self._processes is None and (self._must_use_workers or weight_of(sizes) > _WEIGHT_WORTH_WORKERS):
            self._start_processes()

    def submit(self, lane: int, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        is_slow = self._seconds_here > _SECONDS_WORTH_WORKERS and self._n_groups > 1
        if self._processes is None and (is_slow or self._must_use_workers):
            self._start_processes()
        if self._processes:
            return self._processes.submit(lane, function, *arguments)
        future: Future[Result] = Future()

        def compute() -> None:
            began = time.thread_time()
            try:
                result = function(*arguments)
            except BaseException as error:  # noqa: BLE001
                future.set_exception(error)
                return
            self._seconds_here += time.thread_time() - began
            future.set_result(result)

        if self._marker:
            self._marker.touch()
        # A thread, so that the caller can give up on a call that hangs.
        threading.Thread(target=compute, daemon=True).start()
        return future

    def restart(self, lane: int) -> None:
        self._must_use_workers = self._had_trouble = True
        if self._processes:
            self._processes.restart(lane)

    def close(self) -> None:
        if self._processes:
            self._processes.close()
        if self._marker and self._had_trouble:
            self._marker.touch()
        elif self._marker:
            self._marker.unlink(missing_ok=True)

    def _start_processes(self) -> None:
        functions = [STAGES[stage].function for stage in self._stages]
        self._processes = _processes(self._settings.run.workers, self._n_groups, functions)


def compile_kernels(rehearsals: Sequence[str], workers: int, progress: Progress) -> None:
    """Run the rehearsals side by side, in `workers` processes or else one for each core."""
    if not rehearsals:
        return
    with (
        progress("compiling, once", len(rehearsals), "method") as advance,
        closing(_processes(workers, len(rehearsals))) as processes,
    ):
        for _ in spread(processes, rehearse, ([name] for name in rehearsals), (), _COMPILE_SECONDS):
            advance(1)


def _processes(workers: int, n_tasks: int, functions: Sequence[str] = ()) -> "Processes":
    # A run that stays in the calling process is spared the import of joblib.
    from joblib import cpu_count

    from slackwater.resources.workers._processes import Processes

    return Processes(max(1, min(workers or cpu_count(), n_tasks)), functions)
