"""The rows of `incidents`: each one's kind, size and reason."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._linking import Incident
from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies._reasons import explain_stretch, figure, moment
from slackwater.anomalies._verdicts import Verdicts
from slackwater.anomalies.calibrated._shifts import Shift
from slackwater.calendar import DAY, duration
from slackwater.core import Columns


@dataclass(frozen=True)
class _Description:
    kind: str
    periods: int
    size: float
    reason: str
    worst: int
    expected: float


def incident_rows(monitored: MonitoredSeries, verdicts: Verdicts) -> Columns:
    incidents, times = verdicts.incidents, monitored.ts.values
    described = [_describe(monitored, verdicts, incident) for incident in incidents]
    worst = np.array([each.worst for each in described], dtype=np.int64)
    return {
        "started": times[[incident.started for incident in incidents]],
        "ended": times[[incident.ended for incident in incidents]],
        "periods": [each.periods for each in described],
        "kind": [each.kind for each in described],
        "direction": [{1: "high", -1: "low", 0: "missing"}[incident.sign] for incident in incidents],
        "size": [each.size for each in described],
        "value": monitored.value[worst],
        "expected": [each.expected for each in described],
        "score": verdicts.score[worst],
        "reason": [each.reason for each in described],
        "is_evaluated": [bool(monitored.judged[incident.updated]) for incident in incidents],
        "is_common": [bool(verdicts.is_common[incident.flagged].any()) for incident in incidents],
    }


def _describe(monitored: MonitoredSeries, verdicts: Verdicts, incident: Incident) -> _Description:
    flagged, freq, shift = np.array(incident.flagged), monitored.freq, incident.shift
    is_own_side = verdicts.direction[flagged] == verdicts.direction[flagged[0]]
    worst = int(flagged[is_own_side][verdicts.score[flagged[is_own_side]].argmax()])
    reason, expected = verdicts.reason[worst], float(verdicts.expected[worst])
    size = float((np.nan_to_num(monitored.value[flagged]) - verdicts.expected[flagged]).sum())
    span = incident.started + np.flatnonzero(monitored.observed[incident.started : incident.ended + 1])
    if not incident.sign:
        if len(flagged) > 1:
            reason = (
                f"no value for {duration(len(flagged), freq)}, against the {figure(-size)} expected in all"
            )
        return _Description("missing", len(flagged), size, reason, worst, expected)
    if incident.frozen is not None:
        size, last = float((monitored.value[span] - verdicts.expected[span]).sum()), incident.frozen
        return _Description(
            "frozen", len(span), size, verdicts.reason[last], last, float(verdicts.expected[last])
        )
    kind, periods = "spike" if incident.sign > 0 else "dip", len(flagged)
    if shift is not None and shift.sign == incident.sign:
        by_votes = monitored.group.settings.anomalies.rule == "votes"
        if worst in shift.periods and not by_votes:
            expected = (
                float(shift.usual[shift.periods.searchsorted(worst)])
                if worst in incident.alarms
                else expected
            )
        if not shift.has_returned and (
            incident.earlier_size or len(shift.periods) >= monitored.patience.confirm
        ):
            kind, size, reason = _describe_shift(monitored, incident, shift)
            return _Description(kind, len(span), size, reason, worst, expected)
        if not by_votes:
            others = np.setdiff1d(flagged, shift.periods)
            size = float(
                (shift.values - shift.usual).sum() + (monitored.value - verdicts.expected)[others].sum()
            )
            periods = len(np.union1d(flagged, np.intersect1d(shift.periods, span)))
    if periods > 1:
        length, on = (
            duration(incident.ended + 1 - incident.started, freq),
            "in" if freq.seconds > 27 * DAY else "on",
        )
        lead = length if periods == len(span) else f"{periods:,} values in {length}"
        is_mean = reason.startswith("on average")
        reason = (
            f"{lead}, {reason}" if is_mean else f"{lead}; at worst, {on} {moment(monitored, worst)}, {reason}"
        )
    return _Description(kind, periods, size, reason, worst, expected)


def _describe_shift(monitored: MonitoredSeries, incident: Incident, shift: Shift) -> tuple[str, float, str]:
    """The kind, the size and the reason. One shift on top of another is a drift."""
    onset = incident.started if incident.earlier_size else shift.onset
    usual, size = float(shift.usual.mean()) - incident.earlier_size, shift.size + incident.earlier_size
    words = explain_stretch(monitored, onset, usual + size, usual)
    length = duration(shift.last_displaced + 1 - onset, monitored.freq)
    is_current = shift.last_displaced == monitored.last
    if shift.is_drift or incident.earlier_size:
        side, when = "up" if shift.sign > 0 else "down", "now" if is_current else "then"
        return "drift", size, f"a drift {side} over {length}, by {when} {words}"
    lead = f"a new level for {length} so far," if is_current else f"a new level; in its first {length},"
    return "level_shift", size, f"{lead} on average {words}"
