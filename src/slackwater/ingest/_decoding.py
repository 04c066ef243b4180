"""Turn a file's bytes into blocks of whole lines."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from slackwater.core import InputError
from slackwater.ingest._ledger import place
from slackwater.ingest._limits import MAX_LINE
from slackwater.ingest._parts import Request

BLOCK = 3_000_000
"""In characters. Below the limit on a line, so that only the line that ends a block can pass that."""
MAX_LINES_IN_CELL = 200

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_AS_1252 = {byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in range(128, 160)}
_BEYOND_ASCII = re.compile("[^\x00-\x7f\ufeff]+")


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, whatever compression its first bytes show."""
    with ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(path.open("rb"))
        start = stream.read(8)
        stream.seek(0)
        for magic, unpack in _UNPACKERS.items():
            if start.startswith(magic):
                stream = stack.enter_context(unpack(stream))
        if start.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if len(names) != 1:
                raise InputError(f"{path} holds {len(names)} files. Unpack it, and give the folder.")
            stream = stack.enter_context(archive.open(names[0]))
        yield stream


@dataclass(frozen=True)
class Block:
    """Whole lines in UTF-8, every one ended by a line feed."""

    first_line: int
    data: bytes

    @cached_property
    def text(self) -> str:
        return self.data.decode()

    @cached_property
    def n_lines(self) -> int:
        return _count(self.data, "\n")

    @cached_property
    def n_quotes(self) -> int:
        return _count(self.data, '"') if b'"' in self.data else 0

    @property
    def is_plain(self) -> bool:
        """Whether bytes straight from a file already make a block, and need no decoding."""
        data = self.data
        return data.endswith(b"\n") and data.isascii() and b"\r" not in data and not self.n_quotes % 2


def text_blocks(path: Path, request: Request, quoted: bool = True) -> Iterator[Block]:
    """The file's lines. With `quoted`, a block does not end inside a quoted cell."""
    given = request.source.encoding
    with unpacked(path) as stream:
        encoding = given or _detect(stream.read(4096), path)
        stream.seek(0)
        mixed, line = not given and encoding == "utf-8", 1
        while True:
            block = Block(line, stream.read(BLOCK) + stream.readline(MAX_LINE - BLOCK))
            if not (mixed and block.is_plain):
                break
            yield block
            line += block.n_lines
        rest = io.BufferedReader(_Resumed(block.data, stream))
        decoded = io.TextIOWrapper(rest, encoding, errors="surrogateescape" if mixed else "strict")
        try:
            while text := decoded.read(BLOCK):
                text += _rest_of_line(decoded, text, path, line)
                if quoted and '"' in text and _count(text.encode(errors="replace"), '"') % 2:
                    text += _rest_of_cell(decoded, text, path, line)
                if not text.isascii():
                    text = (_repair(text, request) if mixed else text).replace("\ufeff", "")
                text = text if text.endswith("\n") else text.rstrip("\x1a\0") + "\n"
                yield (block := Block(line, text.encode()))
                line += block.n_lines
        except UnicodeError:
            raise InputError(
                f"{path} is not valid {encoding}. Set source.encoding to its encoding."
            ) from None


class _Resumed(io.RawIOBase):
    """A stream with bytes put back at its front. Seeking would unpack a packed file again from its start."""

    def __init__(self, taken: bytes, stream: IO[bytes]) -> None:
        self._taken, self._stream = io.BytesIO(taken), stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._taken.read(len(buffer)) or self._stream.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _count(data: bytes, sign: str) -> int:
    """As `data.count` for one byte, and several times as fast."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(sign)))


def _detect(start: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.5 * len(zeros) and start.count(0) < 0.6 * len(start):
            return encoding
    if sum(byte < 9 for byte in start.rstrip(b"\0").replace(b"\1", b"")) > 0.005 * len(start):
        raise InputError(f"{path} is not a table. Give CSV or other text, Parquet, Excel or JSON lines.")
    return "utf-8"


def _rest_of_line(text: IO[str], block: str, path: Path, line: int) -> str:
    room = MAX_LINE - (len(block) - block.rfind("\n") - 1)
    rest = text.readline(room + 1)
    if len(rest.rstrip("\n")) > room:
        where = place(str(path), line + block.count("\n"))
        raise InputError(
            f"{where} is longer than the limit of {MAX_LINE:,} characters. Write one row on each line."
        )
    return rest


def _rest_of_cell(text: IO[str], block: str, path: Path, line: int) -> str:
    rest, line = "", line + block.count("\n")
    for _ in range(MAX_LINES_IN_CELL):
        rest += _rest_of_line(text, rest, path, line)
        if rest.count('"') % 2 or len(rest) > BLOCK:
            break
    return rest


def _repair(block: str, request: Request) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252. Joined exports may hold both."""
    try:
        block.encode()
    except UnicodeEncodeError:
        request.ledger.note(
            "Text that is not UTF-8 is read as Windows-1252; source.encoding can say otherwise."
        )
        request.ledger.guessed_code_page = True
        return _BEYOND_ASCII.sub(lambda run: _repair_run(run[0]), block)
    return block


@lru_cache(maxsize=65_536)
def _repair_run(run: str) -> str:
    """All of it or none: in another code page, some pairs of bytes are valid UTF-8 by chance."""
    data = run.encode(errors="surrogateescape")
    return run if data.decode(errors="replace") == run else data.decode("latin-1").translate(_AS_1252)
