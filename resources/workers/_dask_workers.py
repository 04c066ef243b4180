"""Workers on a Dask cluster. Inputs and results travel by value, so they need no shared folder."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from slackwater.core import VERSION, InputError

Result = TypeVar("Result")

_CONNECT_SECONDS = 15


class DaskWorkers:
    """A lane for each thread that the cluster has at the start."""

    def __init__(self, address: str) -> None:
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
        self.n_lanes = 0

    def warm(self) -> None:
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
        self.n_lanes = sum(self._client.nthreads().values())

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
