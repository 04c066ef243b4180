"""The verdict on each period, by either rule."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._missing import find_missing
from slackwater.anomalies._reasons import explain
from slackwater.anomalies._record import Record
from slackwater.anomalies.calibrated._cohort import Cohort
from slackwater.anomalies.calibrated._rule import Assessment
from slackwater.anomalies.detectors._panel import Tally
from slackwater.calendar import DAY
from slackwater.core import Bools, Floats, Skipped

MISSING_SCORE = 10.0


@dataclass(frozen=True)
class Verdicts:
    expected: Floats
    lower: Floats
    upper: Floats
    score: Floats
    threshold: float
    """At the latest value."""
    is_anomaly: Bools
    direction: np.ndarray
    is_common: Bools
    reason: np.ndarray


def require_history_for_votes(record: Record) -> None:
    settings, series = record.group.settings, record.group.series
    days, needed = (record.last + 1) * record.freq.seconds / DAY, settings.anomalies.min_history_days
    # Fifty-two weeks are a year.
    if days + record.freq.seconds / DAY / 4 < needed:
        raise Skipped(
            f'rule = "votes" needs {needed:g} days of history (anomalies.min_history_days); has {days:.0f}'
        )
    if series.filled_share > settings.calendar.max_filled:
        raise Skipped(
            f'rule = "votes" needs at most {settings.calendar.max_filled:.0%} of periods filled '
            f"(calendar.max_filled); has {series.filled_share:.0%}"
        )


def decide(record: Record, assessment: Assessment, tally: Tally, cohort: Cohort | None) -> Verdicts:
    settings = record.group.settings.anomalies
    expected = assessment.expected
    if settings.rule == "votes":
        expected = np.where(np.isnan(tally.centre), expected, tally.centre)
        lower, upper = tally.lower, tally.upper
        score, threshold = tally.votes.astype(float), tally.needed.astype(float)
        is_strange, is_high = tally.votes >= threshold, tally.is_high
    else:
        lower, upper, threshold = assessment.lower, assessment.upper, assessment.threshold
        score = np.nan_to_num(np.abs(assessment.signed))
        is_strange, is_high = score > threshold, assessment.signed > 0
    least = np.maximum(settings.min_absolute_effect, settings.min_relative_effect * np.abs(expected))
    is_strange &= np.abs(record.value - expected) >= least
    if settings.direction != "both":
        is_strange &= is_high == (settings.direction == "high")
    is_missing, is_common = find_missing(record, cohort)
    is_common = is_common | (is_strange & np.where(is_high, assessment.outage > 0, assessment.outage < 0))
    is_anomaly = is_strange | is_missing

    direction, reason = np.full((2, len(record)), None, dtype=object)
    direction[is_strange & is_high], direction[is_strange & ~is_high], direction[is_missing] = (
        "high",
        "low",
        "missing",
    )
    for period in np.flatnonzero(is_anomaly).tolist():
        words = explain(record, period, float(expected[period]))
        if settings.rule == "votes" and is_strange[period]:
            words += f", by {tally.votes[period]} of {tally.voters[period]} detectors"
        reason[period] = words + ("; most groups share this" if is_common[period] else "")
    score = np.where(is_missing, MISSING_SCORE, score)
    return Verdicts(
        expected, lower, upper, score, float(threshold[record.last]), is_anomaly, direction, is_common, reason
    )
