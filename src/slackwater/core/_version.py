"""The versions of the code and of what it stores."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

VERSION = version("slackwater")

FORMAT_VERSION = 2
"""Of the output folder and its warehouse. docs/storage.md describes it, and the upgrade to it."""

_NUMERICAL = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "statsmodels", "prophet", "holidays")


@cache
def library_versions() -> dict[str, str]:
    names = (*_NUMERICAL, "dagster", "duckdb", "pyarrow")
    return {"python": platform.python_version(), **{name: version(name) for name in names}}


@cache
def code_version() -> str:
    """Changes with anything that can change a result: our source, or a numerical library."""
    digest = hashlib.blake2b(
        repr([VERSION, *map(library_versions().get, _NUMERICAL)]).encode(), digest_size=8
    )
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
