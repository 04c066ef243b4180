"""The versions of the code and of what it stores."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

VERSION = version("slackwater")

FORMAT_VERSION = 2
"""Of the output folder and its warehouse. docs/storage.md describes it, and the upgrade to it."""

_NUMERICAL = ("numpy", "scipy", "pandas", "numba", "prophet", "holidays")


@cache
def library_versions() -> dict[str, str]:
    """The installed versions of Python and of the main libraries, by name."""
    names = (*_NUMERICAL, "dagster", "duckdb", "pyarrow")
    return {"python": platform.python_version(), **{name: version(name) for name in names}}


@cache
def code_version() -> str:
    """A hash of all code that can change a result: our source, and the numerical libraries' versions."""
    digest = hashlib.blake2b(
        repr([VERSION, *map(library_versions().get, _NUMERICAL)]).encode(), digest_size=8
    )
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
