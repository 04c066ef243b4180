"""The verdict on each period, by either rule."""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.anomalies._linking import Incident, link_incidents
from slackwater.anomalies._missing import find_missing
from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies._reasons import explain, explain_frozen, explain_stretch, figure, occasion
from slackwater.anomalies.calibrated._cohort import Cohort
from slackwater.anomalies.calibrated._novelty import explain_novelty
from slackwater.anomalies.calibrated._rule import Assessment, Scores
from slackwater.anomalies.calibrated._shifts import Shift
from slackwater.anomalies.detectors._panel import Tally
from slackwater.calendar import DAY
from slackwater.core import Bools, Floats, Skipped

CERTAIN_SCORE = 10.0
"""The score of a missing value, and the least of a frozen one or of a sale while closed."""


@dataclass(frozen=True)
class Verdicts:
    expected: Floats
    parts: Floats
    """As in `Scores`. NaN where the detectors give the expected value."""
    lower: Floats
    upper: Floats
    score: Floats
    threshold: float
    """At the latest value."""
    is_anomaly: Bools
    direction: np.ndarray
    is_common: Bools
    reason: np.ndarray
    incidents: list[Incident]


def require_history_for_votes(monitored: MonitoredSeries) -> None:
    settings, series = monitored.group.settings, monitored.group.series
    days, needed = (monitored.last + 1) * monitored.freq.seconds / DAY, settings.anomalies.min_history_days
    # Fifty-two weeks are a year.
    if days + monitored.freq.seconds / DAY / 4 < needed:
        raise Skipped(
            f'rule = "votes" needs {needed:g} days of history (anomalies.min_history_days); has {days:.0f}'
        )
    if series.filled_share > settings.calendar.max_filled:
        raise Skipped(
            f'rule = "votes" needs at most {settings.calendar.max_filled:.0%} of periods filled '
            f"(calendar.max_filled); has {series.filled_share:.0%}"
        )


def decide(
    monitored: MonitoredSeries, assessment: Assessment, tally: Tally, cohort: Cohort | None
) -> Verdicts:
    """Apply the rule and the user's filters, link the anomalies into incidents, and give each its reason."""
    settings, value = monitored.group.settings.anomalies, monitored.value
    scores = _with_latest_closures(monitored, assessment)
    is_missing, is_common = find_missing(monitored, cohort, scores.is_holiday, scores.is_closed)
    is_missing = is_missing & ~scores.is_unprecedented
    if by_votes := settings.rule == "votes":
        expected = np.where(np.isnan(tally.centre), scores.expected, tally.centre)
        lower, upper, threshold = tally.lower, tally.upper, tally.needed.astype(float)
        score, is_frozen = tally.votes.astype(float), np.zeros(len(value), dtype=bool)
        is_outlying, sign = tally.votes >= threshold, np.where(tally.is_high, 1, -1)
    else:
        expected, lower, upper, threshold = scores.expected, scores.lower, scores.upper, scores.threshold
        score, is_frozen = (
            np.nan_to_num(np.abs(scores.signed)),
            monitored.frozen.is_frozen & ~scores.is_closed,
        )
        is_outlying, sign = (score > threshold) & ~scores.is_unprecedented, np.where(scores.signed > 0, 1, -1)
    is_outlying &= _is_worth_an_alert(monitored, sign, value - expected, expected)
    is_outlying &= ~monitored.labelled_expected("spike", "dip", "level_shift", "drift", "frozen")
    score = np.where(is_missing, CERTAIN_SCORE, np.where(is_frozen, np.maximum(score, CERTAIN_SCORE), score))
    shifts = _shifts_worth_an_alert(monitored, assessment.shifts)
    incidents = link_incidents(
        monitored, sign * is_outlying, score / threshold, is_frozen, is_missing, shifts
    )

    direction, reason = np.full((2, len(value)), None, dtype=object)
    for incident in incidents:
        for period in incident.flagged:
            side = int(sign[period]) if is_outlying[period] else incident.sign
            direction[period] = {1: "high", -1: "low", 0: "missing"}[side]
            if period in incident.alarms and not is_outlying[period] and not is_frozen[period]:
                shift, excess = incident.alarms[period]
                score[period] = max(score[period], excess * threshold[period])
                reason[period] = _explain_alarm(monitored, shift, period)
            elif is_frozen[period]:
                reason[period] = explain_frozen(monitored, period)
            elif by_votes and not is_missing[period]:
                words = explain(monitored, period, float(expected[period]), scores.event[period])
                reason[period] = f"{words}, by {tally.votes[period]} of {tally.voters[period]} detectors"
            else:
                reason[period] = _explain_value(monitored, scores, period, float(expected[period]))
            if is_outlying[period] and side * scores.outage[period] > 0:
                is_common[period] = True
                # A total's causes say which of its parts moved.
                if not monitored.group.series.total:
                    reason[period] += f"; most groups were {'high' if side > 0 else 'low'} too"
            elif is_common[period] and is_missing[period]:
                reason[period] += "; most groups have none either"
    is_anomaly = np.not_equal(direction, None)  # type: ignore[call-overload]
    parts = np.full_like(scores.parts, np.nan) if by_votes else scores.parts
    latest = float(threshold[monitored.last])
    return Verdicts(
        expected,
        parts,
        lower,
        upper,
        score,
        latest,
        is_anomaly,
        direction,
        is_common & is_anomaly,
        reason,
        incidents,
    )


def _with_latest_closures(monitored: MonitoredSeries, assessment: Assessment) -> Scores:
    """Expect nothing of closed periods, and flag a sale in one.

    Opening hours can change between two checkpoints. So before a period raises an alert that they bear on,
    they are read again, from the weeks before it.
    """
    scores, value = assessment.scores, monitored.value
    is_sale, is_closed = np.nan_to_num(value) != 0, scores.is_closed.copy()
    is_outage = ~is_sale & (np.isnan(value) | (np.abs(scores.signed) > scores.threshold))
    doubtful = np.flatnonzero(np.where(is_closed, is_sale, is_outage))
    doubtful = doubtful[
        doubtful >= max(assessment.first_causal, monitored.first_judged - monitored.patience.lead_in)
    ]
    weeks = doubtful - (monitored.start + doubtful) % max(round(7 * DAY / monitored.freq.seconds), 1)
    for week in np.unique(weeks[weeks >= monitored.earliest]).tolist():
        is_closed[doubtful[weeks == week]] = monitored.closed(week)[doubtful[weeks == week]]
    if not (is_closed | scores.is_closed).any():
        return scores
    # The model has not seen the periods that have just opened, and has nothing to judge them by.
    signed = np.where(is_closed | scores.is_closed, 0.0, scores.signed)
    is_nil = is_closed & (scores.closed_value == 0)
    signed = np.where(
        is_nil & is_sale, np.sign(value) * np.maximum(CERTAIN_SCORE, scores.threshold + 1), signed
    )
    expected, lower, upper = (
        np.where(is_nil, 0.0, each) for each in (scores.expected, scores.lower, scores.upper)
    )
    # A closure counts as an event that takes away all that the other parts give.
    parts = scores.parts.copy()
    parts[:, 1] -= scores.expected - expected
    return replace(
        scores, parts=parts, signed=signed, expected=expected, lower=lower, upper=upper, is_closed=is_closed
    )


def _is_worth_an_alert(
    monitored: MonitoredSeries, sign: np.ndarray | int, size: Floats | float, expected: Floats | float
) -> Bools:
    """By the settings for the direction and the least effect."""
    settings = monitored.group.settings.anomalies
    least = np.maximum(settings.min_absolute_effect, settings.min_relative_effect * np.abs(expected))
    return (np.abs(size) >= least) & (sign != {"both": 0, "high": -1, "low": 1}[settings.direction])


def _shifts_worth_an_alert(
    monitored: MonitoredSeries, shifts: list[tuple[int, Shift]]
) -> list[tuple[int, Shift]]:
    """Without those that the settings filter out, those labelled expected, and the like of them."""
    labelled = monitored.labelled_expected("spike", "dip", "level_shift", "drift")
    kept = []
    for begin, shift in shifts:
        # The values up to its first alarm decide, so that later ones cannot change that period's verdict.
        n = int(shift.periods.searchsorted(shift.detected, side="right"))
        usual, size = float(shift.usual[:n].mean()), float((shift.values - shift.usual)[:n].mean())
        is_expected = labelled[shift.onset : shift.detected + 1].any() or shift.is_like_an_expected_one
        if _is_worth_an_alert(monitored, shift.sign, size, usual) and not is_expected:
            kept.append((begin, shift))
    return kept


def _explain_alarm(monitored: MonitoredSeries, shift: Shift, period: int) -> str:
    n = int(shift.periods.searchsorted(period, side="right"))
    return "on average " + explain_stretch(
        monitored, shift.onset, shift.values[:n].mean(), shift.usual[:n].mean()
    )


def _explain_value(monitored: MonitoredSeries, scores: Scores, period: int, expected: float) -> str:
    if scores.is_closed[period]:
        when = occasion(monitored, period, scores.event[period]).partition(" at this ")[0]
        return (
            f"{figure(monitored.value[period])}, where nothing is expected{when}: the group is usually closed"
        )
    if scores.novelty[period]:
        return explain_novelty(monitored, period, int(scores.novelty[period]), scores.signed[period] > 0)
    return explain(monitored, period, expected, scores.event[period])
