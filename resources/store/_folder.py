"""The output folder: what lies where, its format, and its lock."""

import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from slackwater.core import FORMAT_VERSION, InputError


@dataclass(frozen=True)
class Folder:
    """The paths inside an output folder. docs/storage.md says what each holds."""

    root: Path

    @classmethod
    def at(cls, out: str | Path) -> "Folder":
        return cls(Path(out).expanduser().absolute())

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def history(self) -> Path:
        return self.root / "history.duckdb"

    @property
    def vanished(self) -> Path:
        return self.root / "vanished.parquet"

    @property
    def settings(self) -> Path:
        return self.root / "settings.toml"

    @property
    def tuned(self) -> Path:
        return self.root / "tuned.toml"

    @property
    def studies(self) -> Path:
        return self.root / "studies"

    @property
    def partitions(self) -> Path:
        return self.root / "partitions"

    @property
    def labels(self) -> Path:
        return self.root / "labels"

    @property
    def outbox(self) -> Path:
        return self.root / "outbox"

    @property
    def report(self) -> Path:
        return self.root / "report"

    @property
    def dagster(self) -> Path:
        return self.root / "dagster"

    @property
    def scratch(self) -> Path:
        """For files being built. It is on the same disk, so that they can be renamed into place."""
        return self.root / ".building"

    def check_format(self) -> None:
        """Refuse a folder that a later release wrote."""
        marker = self.root / "format_version"
        found = marker.read_text().strip() if marker.is_file() else ""
        if found.isdigit() and int(found) > FORMAT_VERSION:
            raise InputError(
                f"{self.root} has format {found}, and this Slackwater knows formats up to {FORMAT_VERSION}. "
                "Upgrade Slackwater, or choose another folder with --out."
            )

    def require_warehouse(self) -> None:
        self.check_format()
        if not self.warehouse.is_file():
            raise InputError(
                f"There is no warehouse in {self.root}. Run the pipeline first, or name a folder with --out."
            )

    def create(self) -> None:
        """The format is marked first, so that an earlier release refuses a half upgraded folder."""
        self.check_format()
        if not self.warehouse.exists() and (sign := re.search(r"[?\\]", self.root.as_posix())):
            raise InputError(
                f"DuckDB cannot write to {self.root}, since that path has a {sign[0]} in it. "
                "Choose another folder with --out."
            )
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            write_atomically(self.root / "format_version", f"{FORMAT_VERSION}\n")
        except (FileExistsError, NotADirectoryError, PermissionError, FileNotFoundError) as error:
            raise InputError(
                f"Cannot write to the folder {self.root}: {error.strerror}. Choose another with --out."
            ) from None

    @contextmanager
    def locked(self, say: Callable[[str], None]) -> Iterator[None]:
        """One writer at a time, with an empty scratch folder. The lock is freed when its holder dies."""
        self.create()
        lock = self._lock()
        try:
            lock.acquire(blocking=False)
        except Timeout:
            say(f"Waiting for another run on {self.root} to end.")
            lock.acquire()
        try:
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir()
            yield
        finally:
            shutil.rmtree(self.scratch, ignore_errors=True)
            lock.release()

    def is_busy(self) -> bool:
        """Whether a run or another command holds the folder's lock at this moment."""
        try:
            with self._lock().acquire(blocking=False):
                return False
        except Timeout:
            return True

    def _lock(self) -> FileLock:
        return FileLock(self.root / ".lock")


def write_atomically(path: Path, content: str | bytes) -> None:
    """A reader, or a run after a crash, finds the old content or the new."""
    data = content.encode() if isinstance(content, str) else content
    if path.is_file() and path.read_bytes() == data:
        return
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(data)
        move_into_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def move_into_place(draft: Path, path: Path) -> None:
    """Rename `draft` once its bytes are on the disk, so that a power cut cannot leave a torn file."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(path)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
