"""Give each file of a source to the reader that its content calls for."""

import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from slackwater.core import InputError
from slackwater.ingest._decoding import unpacked
from slackwater.ingest._delimited import read_delimited
from slackwater.ingest._folders import partition_columns
from slackwater.ingest._json_lines import read_json_lines
from slackwater.ingest._parts import Part, Request
from slackwater.ingest._typed import read_parquet


def read_files(paths: Sequence[Path], request: Request) -> Generator[Part, None, None]:
    for path in paths:
        rows, own = 0, replace(request, partition=partition_columns(path))
        try:
            for part in _reader_for(path)(path, own):
                rows += len(part.lines)
                yield own.with_partition(part)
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
        from slackwater.ingest._workbooks import read_workbook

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
