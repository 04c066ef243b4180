"""Bytes for the small trees of dataclasses and arrays that stages hand on.

Unlike a pickle, equal trees give equal bytes, so they can be hashed, and reading them builds nothing but
this package's own dataclasses. The bytes name those classes, so only the code that wrote them reads them:
nothing that must outlast an upgrade is stored this way.
"""

import dataclasses
import hashlib
import importlib
import json
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

_PLAIN = frozenset({float, int, str, bool, type(None)})


def encode(tree: Any) -> bytes:
    """A line of JSON, then the arrays' memory. Arrays with the same content share theirs.

    Whatever JSON lacks is an object with one key, which names its kind, and a list of its parts.
    """
    memory = _Memory()
    text = json.dumps(_flatten(tree, memory), separators=(",", ":"), check_circular=False)
    return b"".join([text.encode(), b"\n", *memory.starts])


def decode(data: bytes) -> Any:
    """The tree that `encode` was given."""
    end = data.index(b"\n")
    return json.loads(data[:end], object_pairs_hook=partial(_rebuild, memoryview(data)[end + 1 :]))


def digest(*parts: bytes | str | None) -> str:
    """A short hash of `parts`."""
    hashed = hashlib.blake2b(digest_size=12)
    for part in parts:
        data = part if isinstance(part, bytes) else repr(part).encode()
        hashed.update(len(data).to_bytes(8) + data)
    return hashed.hexdigest()


class _Memory:
    """The distinct contents of arrays, in order, with the place at which each starts."""

    def __init__(self) -> None:
        self.starts: dict[bytes, int] = {}
        self._size = 0

    def add(self, content: bytes) -> tuple[int, int]:
        start = self.starts.setdefault(content, self._size)
        self._size = max(self._size, start + len(content))
        return start, start + len(content)


@cache
def _name_and_fields(kind: type) -> tuple[str, tuple[str, ...]]:
    fields = tuple(field.name for field in dataclasses.fields(kind) if field.init)
    return f"{kind.__module__}:{kind.__name__}", fields


@cache
def _dataclass(full_name: str) -> type:
    module, _, name = full_name.partition(":")
    kind = getattr(importlib.import_module(module), name) if module.startswith("slackwater.") else None
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        raise TypeError(f"{module}.{name} is not one of Slackwater's dataclasses")
    return kind


def _flatten_each(nodes: Iterable[Any], memory: _Memory) -> list[Any]:
    return [node if type(node) in _PLAIN else _flatten(node, memory) for node in nodes]


def _flatten(node: Any, memory: _Memory) -> Any:
    if hasattr(node, "__dataclass_fields__"):
        name, fields = _name_and_fields(type(node))  # type: ignore[arg-type]
        return {name: _flatten_each([getattr(node, field) for field in fields], memory)}
    if isinstance(node, tuple):
        return {"tuple": _flatten_each(node, memory)}
    if isinstance(node, np.ndarray):
        return _flatten_array(node, memory)
    if isinstance(node, list):
        return _flatten_each(node, memory)
    if isinstance(node, bytes):
        return {"bytes": memory.add(node)}
    if isinstance(node, np.datetime64):
        return {"datetime64": [str(node)]}
    if isinstance(node, np.generic):
        node = node.item()
    if node is None or isinstance(node, bool | int | float | str):
        return node
    if isinstance(node, pd.Timestamp):
        return {"timestamp": [node.isoformat(), node.unit]}
    if isinstance(node, Mapping):
        return {"dict": [_flatten_each(pair, memory) for pair in node.items()]}
    if isinstance(node, pd.DatetimeIndex):
        return {"index": [_flatten_array(node.to_numpy(), memory)]}
    raise TypeError(f"cannot store a {type(node).__name__}")


def _flatten_array(array: np.ndarray, memory: _Memory) -> dict[str, list[Any]]:
    if array.dtype == object:
        return {"objects": [array.shape, _flatten_each(array.flat, memory)]}
    if array.ndim == 1 and len(array) > 2 and array.dtype.kind in "iM" and array.dtype.itemsize == 8:
        # A calendar's periods and their numbers are evenly spaced, and would be half of a series' bytes.
        whole = array.view(np.int64)
        steps = whole[1:] - whole[:-1]
        if (steps == steps[0]).all():
            return {"progression": [array.dtype.str, int(whole[0]), int(steps[0]), len(array)]}
    return {"array": [array.dtype.str, array.shape, *memory.add(array.tobytes())]}


def _rebuild(memory: memoryview, pairs: list[tuple[str, list[Any]]]) -> Any:
    """One object of the JSON, whose parts have been rebuilt already."""
    [(kind, parts)] = pairs
    if ":" in kind:
        return _dataclass(kind)(*parts)
    match kind, parts:
        case "tuple", _:
            return tuple(parts)
        case "array", [dtype, shape, start, stop]:
            return np.ndarray(shape, dtype, memory[start:stop]).copy()
        case "bytes", [start, stop]:
            return bytes(memory[start:stop])
        case "dict", _:
            return dict(parts)
        case "timestamp", [text, unit]:
            return _timestamp(text, unit)
        case "datetime64", [text]:
            return np.datetime64(text)
        case "index", [array]:
            return _index(array.dtype, array.tobytes())
        case "objects", [shape, items]:
            return np.fromiter(items, object, len(items)).reshape(shape)
        case "progression", [dtype, first, step, length]:
            return (first + step * np.arange(length, dtype=np.int64)).view(dtype)
    raise TypeError(f"cannot read a {kind}")


# These two are remembered because most groups of a run hold the same dates, and pandas is slow to make them.


@lru_cache(maxsize=2)
def _index(dtype: np.dtype, times: bytes) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.frombuffer(times, dtype).copy())


@lru_cache(maxsize=256)
def _timestamp(text: str, unit: Any) -> pd.Timestamp:
    return pd.Timestamp(text).as_unit(unit)
