"""The rows of `incidents`: each one's kind, size and reason."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._linking import Incident
from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies._reasons import explain_stretch, figure, moment
from slackwater.anomalies._verdicts import Verdicts
from slackwater.anomalies.calibrated._shifts import Shift
from slackwater.calendar import DAY, duration
from slackwater.core import Columns, Floats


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
    departures = np.where(monitored.observed, monitored.value, 0.0) - verdicts.expected
    described = [_describe(monitored, verdicts, departures, incident) for incident in incidents]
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
        "is_common": [
            any(verdicts.is_common[period] for period in incident.flagged) for incident in incidents
        ],
    }


def _describe(
    monitored: MonitoredSeries, verdicts: Verdicts, departures: Floats, incident: Incident
) -> _Description:
    """`departures` are the values less the expected ones, with 0 for a value that is missing."""
    flagged, freq, shift = incident.flagged, monitored.freq, incident.shift
    own_side = (period for period in flagged if verdicts.direction[period] == verdicts.direction[flagged[0]])
    worst = max(own_side, key=verdicts.score.__getitem__)
    reason, expected = verdicts.reason[worst], float(verdicts.expected[worst])
    size = float(departures[flagged].sum())
    span = incident.started + monitored.observed[incident.started : incident.ended + 1].nonzero()[0]
    if not incident.sign:
        if len(flagged) > 1:
            reason = (
                f"no value for {duration(len(flagged), freq)}, against the {figure(-size)} expected in all"
            )
        return _Description("missing", len(flagged), size, reason, worst, expected)
    if incident.frozen is not None:
        size, last = float(departures[span].sum()), incident.frozen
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
            shifted = set(shift.periods.tolist())
            others = [period for period in flagged if period not in shifted]
            size = float((shift.values - shift.usual).sum() + departures[others].sum())
            periods = len(shifted.intersection(span.tolist()).union(flagged))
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
