"""The anomalies stage, for one group."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._incidents import incident_rows
from slackwater.anomalies._missing import overdue_periods
from slackwater.anomalies._monitored import MonitoredSeries, monitor
from slackwater.anomalies._verdicts import Verdicts, decide, require_history_for_votes
from slackwater.anomalies.calibrated._cohort import Member
from slackwater.anomalies.calibrated._model import Model
from slackwater.anomalies.calibrated._rule import Assessor
from slackwater.anomalies.detectors._panel import Panel, Tally, convene
from slackwater.anomalies.detectors._refitting import Memory
from slackwater.core import Columns, StageResult
from slackwater.group import Group

_PARTS = ("expected_season", "expected_event", "expected_driver", "expected_common")


@dataclass(frozen=True)
class Fits:
    """What is remembered from night to night."""

    models: tuple[Model, ...]
    detectors: dict[str, Memory]

    def outline(self) -> tuple[list[tuple[int, int]], dict[str, int]]:
        return [(model.origin, model.fingerprint) for model in self.models], {
            name: kept.stop for name, kept in self.detectors.items()
        }


def judge_group(group: Group) -> StageResult:
    """Give every period a verdict: the judged ones from their past alone, and the others in-sample."""
    cohorts = group.shared or {}
    cohort = cohorts.get(group.series.freq.alias)
    monitored = monitor(group, overdue_periods(group, cohorts))
    if group.settings.anomalies.rule == "votes":
        require_history_for_votes(monitored)
    earlier: Fits = group.choices or Fits((), {})
    panel = convene(monitored, earlier.detectors)
    tally = panel.tally()
    verdicts, models = _judge(Assessor(monitored, earlier.models, cohort, group.own or Member()), tally)
    incidents = incident_rows(monitored, verdicts)
    fits = Fits(models, panel.memories)
    tables = {
        "anomalies": _anomaly_rows(monitored, verdicts, tally),
        "detector_votes": panel.rows(),
        "incidents": incidents,
        "anomaly_summary": _summary(monitored, verdicts, tally, incidents, models[-1]),
    }
    return StageResult(
        tables, choices=earlier if earlier.outline() == fits.outline() else fits, reason=_abstentions(panel)
    )


def _judge(assessor: Assessor, tally: Tally) -> tuple[Verdicts, tuple[Model, ...]]:
    """Go back by checkpoints until every incident that reaches the judged periods has the start it was given.

    The verdicts before the first checkpoint used are in-sample, and might date an incident otherwise.
    """
    monitored = assessor.monitored
    first = monitored.first_judged
    while True:
        assessment = assessor.assess(first)
        verdicts = decide(monitored, assessment, tally, assessor.cohort)
        starts = [each.started for each in verdicts.incidents if each.sign and monitored.judged[each.updated]]
        needed = max(min(starts, default=0) - 2 * monitored.patience.join, monitored.first_judgeable)
        if not starts or needed >= min(assessment.first_causal, first):
            return verdicts, assessment.models
        first = needed


def _anomaly_rows(monitored: MonitoredSeries, verdicts: Verdicts, tally: Tally) -> Columns:
    return {
        "ts": monitored.ts.values,
        "value": monitored.value,
        "expected": verdicts.expected,
        "expected_level": verdicts.expected - verdicts.parts.sum(axis=1),
        **dict(zip(_PARTS, verdicts.parts.T, strict=True)),
        "lower": verdicts.lower,
        "upper": verdicts.upper,
        "score": verdicts.score,
        "is_anomaly": verdicts.is_anomaly,
        "direction": verdicts.direction,
        "votes": tally.votes,
        "is_evaluated": monitored.judged,
        "is_filled": ~monitored.observed,
        "is_common": verdicts.is_common,
        "running_min": np.fmin.accumulate(monitored.value),
        "running_max": np.fmax.accumulate(monitored.value),
        "reason": verdicts.reason,
    }


def _summary(
    monitored: MonitoredSeries, verdicts: Verdicts, tally: Tally, incidents: Columns, model: Model
) -> Columns:
    judged = verdicts.is_anomaly[monitored.judged]
    return {
        "rule": monitored.group.settings.anomalies.rule,
        "n_periods": len(monitored),
        "n_observed": int(monitored.observed.sum()),
        "filled_share": monitored.group.series.filled_share,
        "n_evaluated": len(judged),
        "n_anomalies": int(judged.sum()),
        "n_missing": int((judged & ~monitored.observed[monitored.judged]).sum()),
        "n_incidents": sum(incidents["is_evaluated"]),
        "anomaly_rate": float(judged.mean()),
        "past_anomaly_rate": float(verdicts.is_anomaly[monitored.observed & ~monitored.judged].mean()),
        "threshold": verdicts.threshold,
        "n_detectors": int(tally.voters[monitored.last]),
        "fitted_through": monitored.ts.values[[model.origin - monitored.start - 1]],
    }


def _abstentions(panel: Panel) -> str:
    return "; ".join(
        f"{name} abstains: {vote.reason}" for name, vote in panel.votes.items() if np.isnan(vote.score[-1])
    )
