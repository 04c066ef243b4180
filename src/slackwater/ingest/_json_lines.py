"""Read JSON lines, and a JSON list of records."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from slackwater.core import InputError
from slackwater.ingest._decoding import text_blocks
from slackwater.ingest._headings import loosely
from slackwater.ingest._parts import CHUNK_ROWS, Part, Request


def read_json_lines(path: Path, request: Request) -> Iterator[Part]:
    records = _objects(path, request)
    seen: dict[str, str] = {}
    while batch := list(islice(records, CHUNK_ROWS)):
        # Records may leave a key out, and may differ in how they spell it.
        spellings: dict[str, list[str]] = {}
        for key in {key: None for _, record in batch for key in record}:
            spellings.setdefault(loosely(key), []).append(key)
            seen.setdefault(loosely(key), key)
        header = list(seen.values())
        columns = {}
        for name, at in request.choose(header, str(path)).items():
            keys = sorted(spellings.get(loosely(header[at]), [name]), key=lambda key: key != name)
            columns[name] = request.column(name, [_first_of(record, keys) for _, record in batch])
        yield Part(str(path), columns, np.array([line for line, _ in batch]))


def _first_of(record: dict[str, Any], keys: list[str]) -> Any:
    for key in keys:
        if key in record:
            return record[key]
    return None


def _objects(path: Path, request: Request) -> Iterator[tuple[int, dict[str, Any]]]:
    for line, item in _items(path, request):
        if isinstance(item, dict):
            yield line, item
        else:
            request.ledger.reject(str(path), line, "it is not a JSON object")


def _items(path: Path, request: Request) -> Iterator[tuple[int, Any]]:
    """Each item and its line; in a list, its number. What is not JSON comes as None."""
    blocks = ((block.first_line, block.text) for block in text_blocks(path, request, quoted=False))
    for first, block in blocks:
        if first == 1 and block.lstrip().startswith("["):
            items = _parse(block + "".join(text for _, text in blocks))
            if not isinstance(items, list):
                raise InputError(f"{path} is not valid JSON. Write one object on each line.")
            yield from enumerate(items, start=1)
            return
        for line, text in enumerate(block.split("\n"), start=first):
            if text.strip() and not text.lstrip().startswith(("#", "//", "```")):
                yield line, _parse(re.sub(r",\s*}$", "}", text.strip().rstrip(",")))


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
