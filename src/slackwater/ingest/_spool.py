"""Hold what reading a source produces: in memory while that is little, and on disk from then on."""

import pickle
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, TypeVar

T = TypeVar("T")

MEMORY = 800_000_000
"""In bytes. Ten million rows of five columns fit, and the work on them leaves a process under 3 GB."""


class Spool:
    """Keeps things that no longer change. Without a folder to spill to, it keeps them all in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._n_bytes = 0

    def keep(self, item: T, n_bytes: int) -> Callable[[], T]:
        """A function that returns the item, or an equal one."""
        self._n_bytes += n_bytes
        if self._folder is None or self._n_bytes <= MEMORY:
            return lambda: item
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        try:
            start = self._file.seek(0, 2)
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            remedy = "A source that is too large for memory needs about 130 bytes a row in this folder"
            raise OSError(error.errno, f"{error.strerror}. {remedy}", str(self._folder)) from None
        return partial(self._load, start, len(data))

    def _load(self, start: int, length: int) -> Any:
        self._file.seek(start)
        return pickle.loads(self._file.read(length))

    @cached_property
    def _file(self) -> IO[bytes]:
        """It has no name, so no other process can change it, and it goes when this one does."""
        file = TemporaryFile(dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file


class Spooled(Sequence[T]):
    """Items that are loaded each time that they are asked for."""

    def __init__(self, loaders: Iterable[Callable[[], T]] = ()) -> None:
        self.loaders = list(loaders)

    def __len__(self) -> int:
        return len(self.loaders)

    def __getitem__(self, at: Any) -> Any:
        return Spooled(self.loaders[at]) if isinstance(at, slice) else self.loaders[at]()

    def __iter__(self) -> Iterator[T]:
        return (load() for load in self.loaders)
