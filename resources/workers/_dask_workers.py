"""Workers on a Dask cluster.

Where they all see the output folder, they read their groups and write their results there. Otherwise both
travel by value, through the calling process.
"""

import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from slackwater.core import VERSION, InputError
from slackwater.resources.workers._compute import Progress

Result = TypeVar("Result")

_CONNECT_SECONDS = 15


class DaskWorkers:
    """A lane for each thread that the cluster has at the start."""

    def __init__(self, address: str, store: Path | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('run.dask needs Dask. Install Slackwater with its extra "dask".') from None
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at run.dask = {address!r} ({error}). Start it, or unset run.dask."
            ) from None
        self.deaths: tuple[type[BaseException], ...] = (distributed.KilledWorker,)
        self._executor = self._client.get_executor(pure=False)
        self._futures: dict[int, Future[Any]] = {}
        self.n_lanes, self.store = 0, store

    def prepare(self, sizes: Mapping[str, int], progress: Progress) -> None:
        if self.n_lanes:
            return
        self._check_versions()
        if self.store and not self._is_shared(self.store):
            self.store = None
        with progress(f"Dask, {'shared folder' if self.store else 'by value'}", 0, ""):
            self.n_lanes = sum(self._client.nthreads().values())

    def _is_shared(self, folder: Path) -> bool:
        """Whether every worker can read a file that is written here, and write one that is found here."""
        probe = folder / f"probe-{uuid.uuid4().hex}"
        probe.touch()
        try:
            replies = self._client.run(_reply_to, probe).values()
            return all(reply and reply.exists() for reply in replies)
        finally:
            for path in folder.glob("probe-*"):
                path.unlink()

    def _check_versions(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            versions = set(self._client.run(_installed_version).values())
        except (TimeoutError, ImportError) as error:
            raise InputError(
                f"The Dask cluster needs workers that have Slackwater installed: {error}"
            ) from None
        if versions != {VERSION}:
            raise InputError(
                f"The Dask workers have Slackwater {sorted(versions)}. Install {VERSION} on them."
            )

    def submit(self, lane: int, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        self._futures[lane] = self._executor.submit(_Call(function, arguments))
        return self._futures[lane]

    def restart(self, lane: int) -> None:
        self._futures[lane].cancel()

    def close(self) -> None:
        self._client.close()


class _Call:
    """Opaque to Dask, which would otherwise take apart and rebuild the dataclasses among the arguments."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, arguments

    def __call__(self) -> Any:
        return self._function(*self._arguments)


def _installed_version() -> str:
    return VERSION


def _reply_to(probe: Path) -> Path | None:
    reply = probe.with_suffix(f".{uuid.uuid4().hex}")
    try:
        reply.write_bytes(probe.read_bytes())
    except OSError:
        return None
    return reply
