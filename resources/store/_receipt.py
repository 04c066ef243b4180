"""Tell whether the warehouse is still the file that was published.

It holds the only copy of the stages' published rows. The next one may take rows from it only if nobody has
changed, damaged or replaced it since.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from slackwater.resources.store._folder import Folder, write_atomically


def is_as_published(folder: Folder) -> bool:
    """Whether the warehouse has a checksum that the receipt lists."""
    return folder.warehouse.is_file() and _checksum(folder.warehouse) in _listed(folder)


@contextmanager
def vouching_for(draft: Path, folder: Folder) -> Iterator[None]:
    """List `draft` while it takes the warehouse's place. A crash meanwhile leaves both files listed."""
    checksum = _checksum(draft)
    folder.partitions.mkdir(exist_ok=True)
    write_atomically(_receipt(folder), " ".join([*_listed(folder), checksum]))
    yield
    write_atomically(_receipt(folder), checksum)


def _receipt(folder: Folder) -> Path:
    return folder.partitions / "warehouse.checksum"


def _listed(folder: Folder) -> list[str]:
    path = _receipt(folder)
    return path.read_text(encoding="ascii", errors="ignore").split() if path.is_file() else []


def _checksum(path: Path) -> str:
    status = path.stat()
    return _checksum_of_version(path, status.st_ino, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=1)
def _checksum_of_version(path: Path, *version: int) -> str:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            checksum = zlib.crc32(block, checksum)
        return f"{file.tell()}:{checksum}"
