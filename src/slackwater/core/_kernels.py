"""Loops that numba compiles, and the folder in which their machine code is kept."""

import getpass
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_IN_PACKAGE = Path(__file__).parents[1] / "__pycache__" / "kernels"


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with these options, whose machine code is kept in `kernel_folder()`."""
    import numba

    config: Any = numba.config

    def declare(function: Function) -> Function:
        folder, theirs = kernel_folder(), config.CACHE_DIR
        # numba reads this setting when a function is declared. Other code's functions keep their own.
        config.CACHE_DIR = str(folder)
        try:
            return numba.njit(cache=folder is not None, **options)(function)
        finally:
            config.CACHE_DIR = theirs

    return declare


@cache
def kernel_folder() -> Path | None:
    """The first folder for machine code that can be written to, or None if there is none.

    numba reads no cache that it cannot also write. So what was compiled into a package that has since become
    read-only, as in a container, is copied to the folder that is chosen.
    """
    for folder in _candidates():
        with suppress(OSError):
            if folder != _IN_PACKAGE:
                _copy_missing(_IN_PACKAGE, folder)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _IN_PACKAGE
    with suppress(RuntimeError):
        caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        yield Path(caches, "slackwater", "kernels")
    with suppress(OSError):
        user = os.getuid() if os.name == "posix" else getpass.getuser()
        own = Path(tempfile.gettempdir(), f"slackwater-{user}")
        own.mkdir(mode=0o700, exist_ok=True)
        # The cache is code that will be run, so a folder that someone else prepared is not used.
        if os.name != "posix" or (own.lstat().st_uid == user and not own.lstat().st_mode & 0o077):
            yield own / "kernels"


def _copy_missing(source: Path, target: Path) -> None:
    """Copy the modules' folders that `target` lacks, each whole or not at all, and then the other files."""
    for path in sorted(source.glob("*"), key=Path.is_file):
        if (target / path.name).exists():
            continue
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target) as draft:
            for file in path.iterdir() if path.is_dir() else [path]:
                shutil.copyfile(file, Path(draft, file.name))
            # It fails where another process was first.
            with suppress(OSError):
                (Path(draft) if path.is_dir() else Path(draft, path.name)).rename(target / path.name)
