"""Find the files of a source, and give each to the reader that its content calls for."""

import glob
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path

from slackwater.core import InputError
from slackwater.ingest._decoding import unpacked
from slackwater.ingest._delimited import read_delimited
from slackwater.ingest._json_lines import read_json_lines
from slackwater.ingest._ledger import quote
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._typed import read_parquet
from slackwater.ingest._workbooks import read_workbook

_TABLE = re.compile(
    r"\.(csv|tsv|tab|psv|txt|dat|rdb|jsonl|ndjson|json|parquet|pq|xls[xmb]?|ods)(\.(gz|bz2|xz|zip))?$",
    re.IGNORECASE,
)
_BYSTANDER = re.compile(r"[._]|~\$|(readme|licen[cs]e)\b", re.IGNORECASE)
"""Hidden files, markers such as _SUCCESS, the locks that Excel keeps, and notes to the reader."""


def find_files(pattern: str, output: Path | None = None) -> list[Path]:
    """The files that a path, glob or folder names, in natural order. Those inside `output` are not data."""
    path = Path(pattern).expanduser()
    if path.is_file():
        return [path]
    matches = [path] if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    files = {file for match in matches for file in _files_in(match)}
    if output and not path.resolve().is_relative_to(output.resolve()):
        own = output.resolve()
        files = {file for file in files if not file.resolve().is_relative_to(own)}
    if files:
        return sorted(files, key=natural_order)
    if path.is_dir():
        raise InputError(
            f"The folder {path} holds no CSV, text, Parquet, Excel or JSON lines file. Check source.path."
        )
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, beside, n=1)
    remedy = f"Did you mean {quote(path.with_name(nearest[0]))}?" if nearest else "Check source.path."
    raise InputError(f"There is no file that matches {pattern}. {remedy}")


def _files_in(match: Path) -> Iterator[Path]:
    if not match.is_dir():
        if not match.name.startswith("~$") and match.name != "_SUCCESS":
            yield match
        return
    for entry in match.iterdir():
        if not _BYSTANDER.match(entry.name):
            if entry.is_dir() and not entry.is_symlink():
                yield from _files_in(entry)
            elif _TABLE.search(entry.name):
                yield entry


def is_data_file(segments: Sequence[str]) -> bool:
    """Whether a folder's file is read, by its path below that folder. For listings that are not on disk."""
    return not any(map(_BYSTANDER.match, segments)) and bool(_TABLE.search(segments[-1]))


def natural_order(path: Path) -> tuple[list[str], str]:
    """So that export_10 follows export_9, and `last` means the latest."""
    return [piece.zfill(20) for piece in re.split(r"(\d+)", str(path))], str(path)


def read_files(paths: Sequence[Path], request: Request) -> Generator[Part, None, None]:
    for path in paths:
        rows = 0
        try:
            for part in _reader_for(path)(path, request):
                rows += len(part.lines)
                yield part
        except (PermissionError, FileNotFoundError) as error:
            raise InputError(
                f"{path} cannot be opened: {error.strerror}. Check the file and who may read it."
            ) from None
        except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError) as error:
            # Only the system's own errors have a number, and only they may pass.
            if getattr(error, "errno", None):
                raise
            raise InputError(f"{path} is damaged or unfinished ({error}). Write it again.") from None
        if not rows:
            request.ledger.tally("Files without rows", str(path))


def _reader_for(path: Path) -> Callable[[Path, Request], Iterator[Part]]:
    """By content, since exports are often given the wrong extension."""
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic == b"PAR1":
        return read_parquet
    if magic == b"\xd0\xcf\x11\xe0" or (magic == b"PK\x03\x04" and _is_workbook(path)):
        return read_workbook
    with unpacked(path) as content:
        start = content.read(4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    is_json = re.match(rb"(\s*(#|//|```).*[\r\n])*\s*(\[\s*)?\{\s*\"", start) or re.search(
        r"\.(nd)?jsonl?\b", path.name
    )
    return read_json_lines if is_json else read_delimited


def _is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))
