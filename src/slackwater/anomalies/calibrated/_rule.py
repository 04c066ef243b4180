"""The calibrated rule: each period's one-step error, by the model of its own checkpoint."""

from dataclasses import dataclass, fields

import numpy as np

from slackwater.anomalies._checkpoints import checkpoint, stretches
from slackwater.anomalies._record import Record
from slackwater.anomalies.calibrated._cohort import Cohort, CommonMove, Epoch, Member
from slackwater.anomalies.calibrated._errors import Errors, errors_beside_others, own_errors
from slackwater.anomalies.calibrated._model import Model, Reading, fit_model, read
from slackwater.anomalies.calibrated._scores import find_threshold, score_errors
from slackwater.anomalies.calibrated._zeros import describe_zeros
from slackwater.core import Floats

_LEAD_IN = 2
"""These periods before the judged ones keep the verdicts that they had, so an incident keeps its start."""


@dataclass(frozen=True)
class Assessment:
    """For each period, in the value's units but for the scores."""

    expected: Floats
    lower: Floats
    upper: Floats
    signed: Floats
    """The score, negative for a low value. NaN in gaps."""
    threshold: Floats
    shift: Floats
    """Not 0 where a level shift starts."""
    outage: Floats
    """Not 0 where the groups have an outage, and of its sign."""

    def between(self, begin: int, stop: int) -> "Assessment":
        return Assessment(*(getattr(self, field.name)[begin:stop] for field in fields(self)))


def judged_span(record: Record) -> tuple[int, int]:
    """The numbers of the first period that is scored from its past alone, and of the one after the last."""
    return record.start + max(record.first_judged - _LEAD_IN, record.earliest), record.start + record.last + 1


def model_at(record: Record, origin: int, stop: int, known: tuple[Model, ...]) -> tuple[Model, Reading]:
    """The model of a checkpoint, fitted unless it is among `known`, and its reading up to index `stop`."""
    origin = max(origin, record.start + record.earliest)
    wanted = origin, record.fingerprint(origin - record.start)
    model = next((m for m in known if (m.origin, m.fingerprint) == wanted), None) or fit_model(record, origin)
    return model, read(record, model.form, stop)


def find_errors(
    record: Record, model: Model, reading: Reading, epoch: Epoch | None, move: CommonMove | None
) -> Errors:
    fitted = epoch.filter_for(model) if epoch else model.filter
    if move is None:
        return own_errors(reading, fitted)
    common = move.on(record.start, len(reading.image))
    return errors_beside_others(reading, fitted, common, model.origin - record.start)


def assess(
    record: Record, known: tuple[Model, ...], cohort: Cohort | None, member: Member
) -> tuple[Assessment, tuple[Model, ...]]:
    """Score every period. Those before the first checkpoint are in-sample. Also gives the models used."""
    parts, models, begin = [], [], 0
    spans = stretches(record.start, *judged_span(record))
    for origin, end in spans:
        stop = len(record) if end == spans[-1][1] else end - record.start
        model, reading = model_at(record, origin, stop, known + member.models)
        epoch = _epoch_of(cohort, origin)
        move = (member.moves or cohort.moves).get(epoch.origin) if cohort and epoch else None
        errors = find_errors(record, model, reading, epoch, move)
        parts.append(_assess_with(record, model, reading, errors, epoch).between(begin, stop))
        models.append(model)
        begin = stop
    joined = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts])
        for field in fields(Assessment)
    }
    # Only the latest walk knows whether a shift just before a checkpoint was confirmed, or undone.
    joined["shift"] = errors.shift
    return Assessment(**joined), tuple(models)


def _epoch_of(cohort: Cohort | None, origin: int) -> Epoch | None:
    if cohort is None:
        return None
    wanted = checkpoint(cohort.attendance.start, origin) if origin >= cohort.attendance.start else None
    return next((epoch for epoch in cohort.epochs if epoch.origin == wanted), None)


def _assess_with(
    record: Record, model: Model, reading: Reading, errors: Errors, epoch: Epoch | None
) -> Assessment:
    scores = score_errors(record, model.form, reading, errors)
    rate = record.group.settings.anomalies.alert_rate
    threshold = (
        epoch.threshold
        if epoch and epoch.threshold
        else find_threshold(scores.past(model.origin - record.start), rate)
    )
    expected, (lower, upper), signed = (
        scores.in_units(errors.forecast),
        scores.limits(threshold),
        scores.signed,
    )
    if model.form.zeros_are_gaps:
        zeros, is_zero = describe_zeros(record, len(signed)), record.value[: len(signed)] == 0
        lower = np.where(zeros.is_usual, np.minimum(lower, 0), lower)
        upper = np.where(zeros.is_usual, np.maximum(upper, 0), upper)
        expected = expected * (1 - zeros.chance)
        signed = np.where(is_zero & zeros.is_usual, 0.0, signed)
        stall = -np.sign(expected) * np.maximum(np.abs(signed), threshold + 1)
        signed = np.where(is_zero & zeros.is_stall, stall, signed)
    floor = record.floor[: len(signed)]
    expected, lower, upper = (np.maximum(column, floor) for column in (expected, lower, upper))
    return Assessment(
        expected, lower, upper, signed, np.full(len(signed), threshold), errors.shift, errors.outage
    )
