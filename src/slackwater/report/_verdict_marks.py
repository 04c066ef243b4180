"""Rows of `anomalies` as marks: the same on the front page and on a group's."""

import textwrap
from functools import lru_cache

import numpy as np

from slackwater.report._chart import Trace
from slackwater.report._drawing import BLUE, DIRECTIONS, INK, SKY, band, dots, line, observations, plain, tint
from slackwater.report._rows import Rows


def expectation_marks(verdicts: Rows) -> list[Trace]:
    ts = verdicts["ts"]
    return [
        band(ts, verdicts["lower"], verdicts["upper"], "usual range", tint(SKY, 0.28)),
        line(ts, verdicts["expected"], "expected", tint(BLUE, 0.55), width=1),
        observations(ts, verdicts["value"], "observed", INK, width=1.4 if len(ts) < 400 else 0.7),
    ]


def anomaly_marks(verdicts: Rows) -> list[Trace]:
    """A missing value is marked where it was expected. Anomalies that were not judged are smaller."""
    marks = []
    for direction, (colour, symbol) in DIRECTIONS.items():
        rows = verdicts.take(verdicts["is_anomaly"] & (verdicts["direction"] == direction))
        height = np.where(np.isnan(rows["value"]), rows["expected"], rows["value"])
        mark = dots(rows["ts"], height, direction, colour, symbol=symbol)
        mark["marker"] |= {
            "size": np.where(rows["is_evaluated"], 13, 9),
            "opacity": 1,
            "line": {"color": "#fff", "width": 1},
        }
        marks.append(mark | {"hovertext": list(map(_hover_text, rows["reason"])), "cliponaxis": False})
    return marks


@lru_cache(maxsize=1024)
def _hover_text(reason: str) -> str:
    return "<br>".join(plain(part) for part in textwrap.wrap(reason, 36))
