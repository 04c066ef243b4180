"""The report's folder: what its files are called, and how one edition replaces another."""

import hashlib
import json
import os
import re
import shutil
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock

INDEX = "index.html"
_PAGES = "groups"
_REQUESTS = ".requested.json"
_OURS = re.compile(rf"{_PAGES}/[a-z0-9-]+-[0-9a-f]{{16}}\.html|plotly-.+\.min\.js")


def page_name(key: str) -> str:
    """The same every night, so that a bookmark holds. The digest alone tells keys apart.

    >>> page_name("../Zürich 東京")[:14], page_name("a/b") == page_name("A/B")
    ('groups/zurich-', False)
    """
    letters = unicodedata.normalize("NFKD", key).encode("ascii", "ignore").decode().lower()
    readable = "-".join(re.findall("[a-z0-9]+", letters))[:40] or "group"
    return f"{_PAGES}/{readable}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.html"


@cache
def script_name() -> str:
    return f"plotly-{version('plotly')}.min.js"


def script() -> bytes:
    """Read without importing Plotly, which writing the report does not need."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The report needs the package plotly.")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()


class Edition:
    """The files of one report, held in a draft folder until all are written."""

    def __init__(self, folder: Path, draft: Path) -> None:
        self._folder, self._draft = folder, draft
        self._names: list[str] = []

    def write(self, name: str, content: bytes) -> None:
        with (self._draft / name).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        self._names.append(name)

    def remember_requests(self, run_id: str, keys: Sequence[str]) -> list[str]:
        """Every key asked for since this run published: one request does not undo another."""
        try:
            earlier = json.loads((self._folder / _REQUESTS).read_bytes()).get(run_id, [])
        except (FileNotFoundError, ValueError):
            earlier = []
        asked = list(dict.fromkeys([*earlier, *keys]))
        self.write(_REQUESTS, json.dumps({run_id: asked}).encode())
        return asked

    def publish(self) -> None:
        """The index goes in after what it links to, and old pages go after that: no link ever breaks."""
        kept, wanted = self._folder / script_name(), script()
        if not kept.is_file() or kept.read_bytes() != wanted:
            self.write(script_name(), wanted)
        for name in sorted(self._names, key=lambda name: name == INDEX):
            (self._draft / name).replace(self._folder / name)
        current = {script_name(), *self._names}
        for path in [*self._folder.iterdir(), *(self._folder / _PAGES).iterdir()]:
            name = path.relative_to(self._folder).as_posix()
            if _OURS.fullmatch(name) and name not in current:
                path.unlink()


@contextmanager
def new_edition(folder: Path) -> Iterator[Edition]:
    """Published if all goes well. Otherwise the folder stays as it was."""
    (folder / _PAGES).mkdir(parents=True, exist_ok=True)
    draft = folder / ".draft"
    with FileLock(folder / ".lock"):
        # A writer that was killed leaves its draft behind.
        (draft / _PAGES).mkdir(parents=True, exist_ok=True)
        try:
            edition = Edition(folder, draft)
            yield edition
            edition.publish()
        finally:
            shutil.rmtree(draft)
