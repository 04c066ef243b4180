"""Find the files of a source, and what the names of their folders say about their rows."""

import glob
import json
import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from slackwater.core import InputError
from slackwater.ingest._ledger import quote

_PACKED = r"(\.(gz|bz2|xz|zip))?$"
_TABLE = re.compile(
    rf"\.(csv|tsv|tab|psv|txt|dat|rdb|jsonl|ndjson|json|parquet|pq|xls[xmb]?|ods){_PACKED}", re.IGNORECASE
)
_NUMBERED_PART = re.compile(rf"(?!.*manifest)[^.]*\d[^.]*(\.c\d{{3}})?{_PACKED}", re.IGNORECASE)
"""As Hive, Spark, Athena and Redshift name their output: 000000_0, part-00000, 0000_part_00.gz."""
_BYSTANDER = re.compile(r"[._]|~\$|(readme|licen[cs]e)\b|.*_\$folder\$$", re.IGNORECASE)
"""Hidden files, markers such as _SUCCESS, the locks that Excel keeps, and notes to the reader."""


def find_files(pattern: str, output: Path | None = None) -> list[Path]:
    """The files that a path, glob or folder names, in natural order. Those inside `output` are not data."""
    path = Path(pattern).expanduser()
    if path.is_file():
        return [path]
    files = set(_files_in(path) if path.is_dir() else _matches(path))
    if output and not path.resolve().is_relative_to(output.resolve()):
        own = output.resolve()
        files = {file for file in files if not file.resolve().is_relative_to(own)}
    if files := only_committed(files):
        return sorted(files, key=natural_order)
    if path.is_dir():
        raise InputError(
            f"The folder {path} holds no CSV, text, Parquet, Excel or JSON lines file. Check source.path."
        )
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, beside, n=1)
    remedy = f"Did you mean {quote(path.with_name(nearest[0]))}?" if nearest else "Check source.path."
    raise InputError(f"There is no file that matches {pattern}. {remedy}")


def is_data_file(segments: Sequence[str]) -> bool:
    """Whether a folder's file is read, by its path below that folder."""
    name = segments[-1]
    return not any(map(_BYSTANDER.match, segments)) and bool(
        _TABLE.search(name) or _NUMBERED_PART.match(name)
    )


def partition_columns(path: Path) -> dict[str, str]:
    """The cells that folders named like store=north give to a file's rows, as Hive and Spark write them."""
    folders = (re.fullmatch(r"([^=]+)=(.*)", folder) for folder in path.parent.parts)
    return {unquote(m[1]): unquote(m[2]).replace("__HIVE_DEFAULT_PARTITION__", "") for m in folders if m}


def _matches(pattern: Path) -> Iterator[Path]:
    """What a glob finds, without the markers and work folders that its wildcards let in."""
    for match in map(Path, glob.glob(str(pattern), recursive=True)):  # noqa: PTH207
        if is_data_match(pattern.parts, match.parts, match.is_dir()):
            yield from _files_in(match) if match.is_dir() else [match]


def is_data_match(pattern: Sequence[str], match: Sequence[str], is_folder: bool) -> bool:
    """Whether a glob's match is read. Both paths are given as their segments."""
    n_fixed = len(list(takewhile(lambda part: not re.search(r"[*?[]", part), pattern)))
    folders, name = (match if is_folder else match[:-1])[n_fixed:], match[-1]
    if any(folder.startswith("_") and folder not in pattern for folder in folders):
        return False
    return is_folder or not _BYSTANDER.match(name) or (name[0] in "._" and bool(_TABLE.search(name)))


def _files_in(folder: Path) -> Iterator[Path]:
    for entry in folder.iterdir():
        if not _BYSTANDER.match(entry.name):
            if entry.is_dir():
                yield from () if entry.is_symlink() else _files_in(entry)
            elif is_data_file([entry.name]):
                yield entry


def only_committed(files: set[Path]) -> set[Path]:
    """Without the parts that Databricks has replaced, or has started and not committed."""
    for folder in {file.parent for file in files if "-tid-" in file.name}:
        for marker in folder.glob("_started_*"):
            transaction = marker.name.removeprefix("_started_")
            if not (folder / f"_committed_{transaction}").exists():
                files -= set(folder.glob(f"*-tid-{transaction}-*"))
        for marker in folder.glob("_committed_*"):
            listed = re.search(
                r'"removed"\s*:\s*(\[(\s*"[^"\\]*"\s*,?)*\])', marker.read_text(errors="replace")
            )
            files -= {folder / name for name in json.loads(listed[1])} if listed else set()
    return files


def natural_order(path: Path) -> tuple[list[str], str]:
    """So that export_10 follows export_9, and `last` means the latest."""
    return [piece.zfill(20) for piece in re.split(r"(\d+)", str(path))], str(path)
