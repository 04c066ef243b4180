"""Consecutive anomalies, told once."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._reasons import figure
from slackwater.anomalies._record import Record
from slackwater.anomalies._verdicts import Verdicts
from slackwater.core import Columns, Floats, Ints


@dataclass(frozen=True)
class _Incident:
    kind: str
    size: float
    reason: str
    worst: int


def incident_rows(record: Record, verdicts: Verdicts, shift: Floats) -> Columns:
    """`shift` is not 0 where a level shift starts."""
    runs = _runs(record, verdicts)
    incidents = [_describe(record, verdicts, shift, run) for run in runs]
    worst = np.array([incident.worst for incident in incidents], dtype=np.int64)
    times = record.ts.to_numpy()
    return {
        "started": times[[run[0] for run in runs]],
        "ended": times[[run[-1] for run in runs]],
        "periods": [len(run) for run in runs],
        "kind": [incident.kind for incident in incidents],
        "direction": verdicts.direction[worst],
        "size": [incident.size for incident in incidents],
        "value": record.value[worst],
        "expected": verdicts.expected[worst],
        "score": verdicts.score[worst],
        "reason": [incident.reason for incident in incidents],
        "is_evaluated": [bool(record.judged[run[-1]]) for run in runs],
        "is_common": [bool(verdicts.is_common[run].any()) for run in runs],
    }


def _runs(record: Record, verdicts: Verdicts) -> list[Ints]:
    """An ordinary value or a change of direction ends a run. A gap that was not due does not."""
    flagged = np.flatnonzero(verdicts.is_anomaly)
    if not len(flagged):
        return []
    ordinary = np.cumsum(record.observed & ~verdicts.is_anomaly)[flagged]
    direction = verdicts.direction[flagged]
    return np.split(flagged, 1 + np.flatnonzero((np.diff(ordinary) > 0) | (direction[1:] != direction[:-1])))


def _describe(record: Record, verdicts: Verdicts, shift: Floats, run: Ints) -> _Incident:
    worst = int(run[verdicts.score[run].argmax()])
    direction, reason = verdicts.direction[worst], verdicts.reason[worst]
    excess = np.nan_to_num(record.value[run]) - verdicts.expected[run]
    if direction == "missing":
        size = float(excess.sum())
        if len(run) > 1:
            reason = f"no value for {len(run):,} periods, against the {figure(-size)} expected in all"
        return _Incident("missing", size, reason, worst)
    sign = 1 if direction == "high" else -1
    before = np.flatnonzero(record.observed[: run[0]])[-1:]
    # A shift may begin with a breach that is just short of an anomaly.
    if (sign * shift[np.append(before, run)] > 0).any():
        size = float(excess[:2].mean())
        reason = f"a new level, about {figure(abs(size))} {'higher' if sign > 0 else 'lower'}: {reason}"
        return _Incident("level_shift", size, reason, worst)
    reason = f"{len(run):,} periods, at worst {reason}" if len(run) > 1 else reason
    return _Incident("spike" if sign > 0 else "dip", float(excess.sum()), reason, worst)
