"""A page's figures as compact JSON, which `report.js` reads."""

import base64
import json
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from slackwater.report._chart import Figure
from slackwater.report._drawing import TEMPLATE


def embed(figures: Sequence[Figure]) -> Markup:
    """Numbers and times travel as base64 doubles, and an array that several figures share travels once."""
    arrays: dict[bytes, int] = {}

    def encode(cells: object) -> object:
        if isinstance(cells, np.generic):
            return cells.item()
        if not isinstance(cells, np.ndarray):
            raise TypeError(f"a figure cannot hold a {type(cells).__name__}")
        if cells.dtype.kind in "OU":
            return cells.tolist()
        is_time = cells.dtype.kind == "M"
        doubles = (cells.astype("datetime64[ms]") if is_time else cells).astype("<f8")
        position = arrays.setdefault(doubles.tobytes(), len(arrays))
        return {"array": position, "isTime": is_time, "width": cells.shape[1] if cells.ndim == 2 else 0}

    text = json.dumps({"template": TEMPLATE, "figures": figures}, default=encode, separators=(",", ":"))
    blocks = ",".join(f'"{base64.b64encode(doubles).decode()}"' for doubles in arrays)
    # Without "<", nothing in the text can end the script element that holds it.
    return Markup("[" + text.replace("<", "\\u003c") + f",[{blocks}]]")
