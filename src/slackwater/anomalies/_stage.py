"""The anomalies stage, for one group."""

from dataclasses import dataclass

import numpy as np

from slackwater.anomalies._incidents import incident_rows
from slackwater.anomalies._missing import overdue_periods
from slackwater.anomalies._record import Record, make_record
from slackwater.anomalies._verdicts import Verdicts, decide, require_history_for_votes
from slackwater.anomalies.calibrated._cohort import Member
from slackwater.anomalies.calibrated._model import Model
from slackwater.anomalies.calibrated._rule import assess
from slackwater.anomalies.detectors._panel import Panel, Tally, convene
from slackwater.anomalies.detectors._refitting import Memory
from slackwater.core import Columns, StageResult
from slackwater.group import Group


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
    record = make_record(group, overdue_periods(group, cohorts))
    if group.settings.anomalies.rule == "votes":
        require_history_for_votes(record)
    earlier: Fits = group.choices or Fits((), {})
    assessment, models = assess(record, earlier.models, cohort, group.own or Member())
    panel = convene(record, earlier.detectors)
    tally = panel.tally()
    verdicts = decide(record, assessment, tally, cohort)
    incidents = incident_rows(record, verdicts, assessment.shift)
    fits = Fits(models, panel.memories)
    tables = {
        "anomalies": _anomaly_rows(record, verdicts, tally),
        "detector_votes": panel.rows(),
        "incidents": incidents,
        "anomaly_summary": _summary(record, verdicts, tally, incidents, models[-1]),
    }
    return StageResult(
        tables, choices=earlier if earlier.outline() == fits.outline() else fits, reason=_abstentions(panel)
    )


def _anomaly_rows(record: Record, verdicts: Verdicts, tally: Tally) -> Columns:
    return {
        "ts": record.ts,
        "value": record.value,
        "expected": verdicts.expected,
        "lower": verdicts.lower,
        "upper": verdicts.upper,
        "score": verdicts.score,
        "is_anomaly": verdicts.is_anomaly,
        "direction": verdicts.direction,
        "votes": tally.votes,
        "is_evaluated": record.judged,
        "is_filled": ~record.observed,
        "is_common": verdicts.is_common,
        "running_min": np.fmin.accumulate(record.value),
        "running_max": np.fmax.accumulate(record.value),
        "reason": verdicts.reason,
    }


def _summary(record: Record, verdicts: Verdicts, tally: Tally, incidents: Columns, model: Model) -> Columns:
    judged = verdicts.is_anomaly[record.judged]
    return {
        "rule": record.group.settings.anomalies.rule,
        "n_periods": len(record),
        "n_observed": int(record.observed.sum()),
        "filled_share": record.group.series.filled_share,
        "n_evaluated": len(judged),
        "n_anomalies": int(judged.sum()),
        "n_missing": int((judged & ~record.observed[record.judged]).sum()),
        "n_incidents": sum(incidents["is_evaluated"]),
        "anomaly_rate": float(judged.mean()),
        "past_anomaly_rate": float(verdicts.is_anomaly[record.observed & ~record.judged].mean()),
        "threshold": verdicts.threshold,
        "n_detectors": int(tally.voters[record.last]),
        "fitted_through": record.ts[[model.origin - record.start - 1]],
    }


def _abstentions(panel: Panel) -> str:
    return "; ".join(
        f"{name} abstains: {vote.reason}" for name, vote in panel.votes.items() if np.isnan(vote.score[-1])
    )
