"""Bytes for the small trees of dataclasses and arrays that stages hand on.

Unlike a pickle, equal trees give equal bytes, so they can be hashed, and reading them builds nothing but
this package's own dataclasses. The bytes name those classes, so only the code that wrote them reads them:
nothing that must outlast an upgrade is stored this way.
"""

import dataclasses
import hashlib
import importlib
import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd


def encode(tree: Any) -> bytes:
    """A line of JSON, then the arrays' memory."""
    memory = bytearray()
    return json.dumps(_flatten(tree, memory), separators=(",", ":")).encode() + b"\n" + memory


def decode(data: bytes) -> Any:
    """The tree that `encode` was given."""
    end = data.index(b"\n")
    return _rebuild(json.loads(data[:end]), memoryview(data)[end + 1 :])


def digest(*parts: bytes | str | None) -> str:
    """A short hash of `parts`."""
    hashed = hashlib.blake2b(digest_size=12)
    for part in parts:
        data = part if isinstance(part, bytes) else repr(part).encode()
        hashed.update(len(data).to_bytes(8) + data)
    return hashed.hexdigest()


@cache
def _stored_fields(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind) if field.init)


@cache
def _dataclass(module: str, name: str) -> type:
    kind = getattr(importlib.import_module(module), name) if module.startswith("slackwater.") else None
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        raise TypeError(f"{module}.{name} is not one of Slackwater's dataclasses")
    return kind


def _flatten(node: Any, memory: bytearray) -> Any:
    if type(node) in (float, int, str):
        return node
    if hasattr(node, "__dataclass_fields__"):
        fields = {name: _flatten(getattr(node, name), memory) for name in _stored_fields(type(node))}  # type: ignore[arg-type]
        return ["dataclass", type(node).__module__, type(node).__name__, fields]
    if isinstance(node, np.datetime64):
        return ["datetime64", str(node)]
    if isinstance(node, np.generic):
        node = node.item()
    if node is None or isinstance(node, bool | int | float | str):
        return node
    if isinstance(node, pd.Timestamp):
        return ["timestamp", node.isoformat(), node.unit]
    if isinstance(node, pd.DatetimeIndex):
        return ["index", _flatten(node.to_numpy(), memory)]
    if isinstance(node, np.ndarray):
        if node.dtype == object:
            return ["objects", node.shape, *(_flatten(item, memory) for item in node.flat)]
        if node.ndim == 1 and len(node) > 2 and node.dtype.kind in "iM" and node.dtype.itemsize == 8:
            # A calendar's periods and their numbers are evenly spaced, and would be half of a series' bytes.
            steps = np.diff(whole := node.view(np.int64))
            if (steps == steps[0]).all():
                return ["progression", node.dtype.str, int(whole[0]), int(steps[0]), len(node)]
        start = len(memory)
        memory += node.tobytes()
        return ["array", node.dtype.str, node.shape, start, len(memory)]
    if isinstance(node, tuple | list):
        return ["tuple" if isinstance(node, tuple) else "list", *(_flatten(item, memory) for item in node)]
    if isinstance(node, Mapping):
        return ["dict", *(_flatten(pair, memory) for pair in node.items())]
    raise TypeError(f"cannot store a {type(node).__name__}")


def _rebuild(node: Any, memory: memoryview) -> Any:
    if type(node) is not list:
        return node
    match node:
        case ["dataclass", module, name, fields]:
            return _dataclass(module, name)(**{key: _rebuild(item, memory) for key, item in fields.items()})
        case ["datetime64", text]:
            return np.datetime64(text)
        case ["timestamp", text, unit]:
            return pd.Timestamp(text).as_unit(unit)
        case ["index", array]:
            return pd.DatetimeIndex(_rebuild(array, memory))
        case ["objects", shape, *items]:
            return np.fromiter((_rebuild(item, memory) for item in items), object, len(items)).reshape(shape)
        case ["progression", dtype, first, step, length]:
            return (first + step * np.arange(length, dtype=np.int64)).view(dtype)
        case ["array", dtype, shape, start, stop]:
            return np.frombuffer(memory[start:stop], dtype).reshape(shape).copy()
        case ["tuple", *items]:
            return tuple(_rebuild(item, memory) for item in items)
        case ["list", *items]:
            return [_rebuild(item, memory) for item in items]
        case ["dict", *pairs]:
            return dict(_rebuild(pair, memory) for pair in pairs)
    return node
