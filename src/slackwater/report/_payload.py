"""A page's figures as compressed text, which `report.js` reads."""

import base64
import json
import zlib
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from slackwater.report._chart import Figure
from slackwater.report._drawing import TEMPLATE
from slackwater.report._rows import Array

_TOLERANCE = 1e-6
"""The largest rounding error of a number, as a share of its array's range. That is far below a pixel."""


def embed(figures: Sequence[Figure]) -> Markup:
    """A line of JSON and then the arrays' bytes, deflated, in base64. A shared array travels once."""
    places: dict[bytes, int] = {}
    memory = bytearray()

    def encode(cells: object) -> object:
        if isinstance(cells, np.generic):
            return cells.item()
        if not isinstance(cells, np.ndarray):
            raise TypeError(f"a figure cannot hold a {type(cells).__name__}")
        if cells.dtype.kind in "OU":
            return cells.tolist()
        is_time = cells.dtype.kind == "M"
        packed, scale = _pack_times(cells) if is_time else (_pack_numbers(cells), {})
        # The cells' first bytes, then their second, and so on. They are alike, and so compress better.
        shuffled = packed.ravel().view(np.uint8).reshape(-1, packed.itemsize).T.tobytes()
        if shuffled not in places:
            places[shuffled] = len(memory)
            memory.extend(shuffled)
        place = {"at": places[shuffled], "length": packed.size, "bytes": packed.itemsize}
        width = cells.shape[1] if cells.ndim == 2 else 0
        return {**place, "isTime": is_time, "width": width, **scale}

    text = json.dumps({"template": TEMPLATE, "figures": figures}, default=encode, separators=(",", ":"))
    return Markup(base64.b64encode(zlib.compress(text.encode() + b"\n" + memory, level=1)).decode())


def _pack_numbers(cells: Array) -> Array:
    """In single precision, unless that would change a whole number or show in a chart."""
    doubles = cells.astype("<f8")
    finite = doubles[np.isfinite(doubles)]
    if len(finite):
        low, high = finite.min(), finite.max()
        largest = max(-low, high)
        # Single precision has 24 bits, which it keeps down to about 1e-38.
        if not 1e-30 < largest <= 2**24 or largest / 2**24 > _TOLERANCE * (high - low):
            return doubles
    return doubles.astype("<f4")


def _pack_times(cells: Array) -> tuple[Array, dict[str, int]]:
    """Exactly, as whole steps from the earliest. `start` and `step` are in milliseconds."""
    times = cells.astype("datetime64[ms]").astype(np.int64)
    start = int(times.min()) if times.size else 0
    step = int(np.gcd.reduce(times - start, axis=None)) or 1
    steps = (times - start) // step
    return steps.astype("<f4" if steps.max(initial=0) <= 2**24 else "<f8"), {"start": start, "step": step}
