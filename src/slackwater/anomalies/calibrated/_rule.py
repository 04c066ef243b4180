"""The calibrated rule: each period is scored by the model of its own checkpoint."""

from dataclasses import dataclass, field, fields

import numpy as np

from slackwater.anomalies._checkpoints import checkpoint, stretches
from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies.calibrated._cohort import Cohort, Epoch, Member
from slackwater.anomalies.calibrated._common import CommonMove
from slackwater.anomalies.calibrated._errors import Errors, errors_beside_others, own_errors
from slackwater.anomalies.calibrated._model import Adjusted, Model, adjust, fit_model
from slackwater.anomalies.calibrated._novelty import allow_for_bursts, novelty
from slackwater.anomalies.calibrated._scores import error_band, find_threshold, past_scores, tolerated_errors
from slackwater.anomalies.calibrated._shifts import Shift, find_shifts
from slackwater.anomalies.calibrated._zeros import describe_zeros
from slackwater.core import Bools, Floats, Ints


@dataclass(frozen=True)
class Scores:
    """For each period, in the value's units but for the scores."""

    expected: Floats
    lower: Floats
    upper: Floats
    signed: Floats
    """The score, negative for a low value. NaN in gaps."""
    parts: Floats
    """Four columns: what seasons, events, covariates and the other groups add to `expected`."""
    threshold: Floats
    outage: Floats
    """Not 0 where most groups departed together, and of that sign."""
    novelty: Ints
    """Where a machine metric's score is for being unlike its past: which test gave it. Otherwise 0."""
    event: np.ndarray
    """The name of the holiday or event that the period holds, or ""."""
    is_holiday: Bools
    is_closed: Bools
    closed_value: Floats
    """0, or NaN for a level such as a price, of which nothing is known while closed."""
    is_unprecedented: Bools

    def between(self, begin: int, stop: int) -> "Scores":
        return Scores(*(getattr(self, each.name)[begin:stop] for each in fields(self)))


@dataclass(frozen=True)
class Assessment:
    scores: Scores
    shifts: list[tuple[int, Shift]]
    """Each with the first index that its model judges. One that crosses a checkpoint is there twice."""
    models: tuple[Model, ...]
    first_causal: int
    """From this index on, each period is scored from its past alone. Earlier ones are in-sample."""


@dataclass
class Assessor:
    """Scores one group, and keeps the models so that it can be asked again from further back."""

    monitored: MonitoredSeries
    known: tuple[Model, ...]
    cohort: Cohort | None
    member: Member
    _fitted: list[Model] = field(default_factory=list)

    def assess(self, first: int) -> Assessment:
        """Score every period: from its past alone from the checkpoint at or before index `first`."""
        monitored, start = self.monitored, self.monitored.start
        spans = stretches(start, start + first, start + monitored.last + 1)
        parts, shifts, models, begin = [], [], [], 0
        for origin, end in spans:
            stop = len(monitored) if end == spans[-1][1] else end - start
            model, adjusted = model_at(
                monitored, origin, stop, (*self.known, *self.member.models, *self._fitted)
            )
            epoch = _epoch_of(self.cohort, origin)
            move = (
                (self.member.moves or self.cohort.moves).get(epoch.origin) if self.cohort and epoch else None
            )
            errors = find_errors(monitored, model, adjusted, epoch, move)
            parts.append(_score(monitored, model, adjusted, errors, epoch).between(begin, stop))
            shifts += [
                (begin, each)
                for each in find_shifts(monitored, adjusted, errors, model.origin - start, begin)
            ]
            models.append(model)
            begin = stop
        self._fitted = models
        columns = (np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Scores))
        return Assessment(Scores(*columns), shifts, tuple(models), spans[0][0] - start)


def model_at(
    monitored: MonitoredSeries, origin: int, stop: int, known: tuple[Model, ...]
) -> tuple[Model, Adjusted]:
    """The model of a checkpoint, fitted unless it is among `known`, and the periods before index `stop`."""
    origin = max(origin, monitored.start + monitored.earliest)
    wanted = origin, monitored.fingerprint(origin - monitored.start)
    model = next((m for m in known if (m.origin, m.fingerprint) == wanted), None) or fit_model(
        monitored, origin
    )
    return model, adjust(monitored, model.specification, stop)


def find_errors(
    monitored: MonitoredSeries, model: Model, adjusted: Adjusted, epoch: Epoch | None, move: CommonMove | None
) -> Errors:
    fitted = epoch.filter_for(model) if epoch else model.filter
    if move is None:
        return own_errors(adjusted, fitted)
    common, fault = move.on(monitored.start, adjusted.features.is_holiday[: len(adjusted.values)])
    return errors_beside_others(adjusted, fitted, common, fault, model.origin - monitored.start)


def _epoch_of(cohort: Cohort | None, origin: int) -> Epoch | None:
    if cohort is None:
        return None
    wanted = checkpoint(cohort.attendance.start, origin) if origin >= cohort.attendance.start else None
    return next((epoch for epoch in cohort.epochs if epoch.origin == wanted), None)


def _score(
    monitored: MonitoredSeries,
    model: Model,
    adjusted: Adjusted,
    errors: Errors,
    epoch: Epoch | None,
) -> Scores:
    known, stop, features = model.origin - monitored.start, len(adjusted.values), adjusted.features
    band, value = error_band(monitored, adjusted, errors), monitored.value[:stop]
    threshold = epoch.threshold if epoch else 0.0
    threshold = threshold or find_threshold(past_scores(adjusted, band, known), monitored.budget.single)
    novel, statistic = np.zeros(stop), np.zeros(stop, dtype=np.int64)
    if monitored.is_machine_metric:
        share, statistic = novelty(monitored, adjusted, errors, known)
        band, novel = allow_for_bursts(monitored, adjusted, band, known, threshold), share * threshold
    if monitored.expected_alerts:
        below, above = tolerated_errors(monitored, adjusted, errors)
        band, error = band.widened(below / threshold, above / threshold), adjusted.values - errors.forecast
        novel = np.where(np.abs(error) < np.where(novel > 0, above, below), 0.0, novel)
    expected = plain = adjusted.in_units(errors.forecast)
    lower, upper = map(adjusted.in_units, band.limits(threshold))
    signed = _linear_beyond_limits(band.score(adjusted.values), threshold, value, expected, lower, upper)
    if model.specification.zeros_are_gaps:
        zeros = describe_zeros(monitored, features, stop)
        lower = np.where(zeros.is_usual, np.minimum(lower, 0), lower)
        upper = np.where(zeros.is_usual, np.maximum(upper, 0), upper)
        too_many = -np.sign(expected) * np.maximum(np.abs(signed), threshold + 1)
        signed = np.where(value != 0, signed, np.where(zeros.is_too_many, too_many, signed * ~zeros.is_usual))
        expected = expected * (1 - zeros.probability)
    # A value beyond its own limits keeps that reason, and its own side.
    is_novel = (np.abs(novel) > np.abs(signed)) & ((np.abs(signed) <= threshold) | (novel * signed > 0))
    floor = monitored.floor[:stop]
    return Scores(
        expected=np.maximum(expected, floor),
        lower=np.maximum(lower, floor),
        upper=np.maximum(upper, floor),
        signed=np.where(is_novel, novel, signed),
        parts=_parts(adjusted, errors)
        * np.where(plain > floor, np.maximum(expected, floor) / np.where(plain, plain, 1), 0)[:, None],
        threshold=np.full(stop, threshold),
        outage=errors.outage,
        novelty=np.where(is_novel & (np.abs(signed) <= threshold), statistic, 0),
        event=features.name[:stop],
        is_holiday=features.is_holiday[:stop],
        is_closed=features.is_closed[:stop],
        closed_value=np.full(stop, features.closed_value),
        is_unprecedented=features.is_unprecedented[:stop],
    )


def _parts(adjusted: Adjusted, errors: Errors) -> Floats:
    """What each part of the forecast adds in the value's units, as they are put back one after the other."""
    level = errors.forecast - errors.common - errors.seasonal
    seasonal = level + errors.seasonal + adjusted.yearly
    steps = [adjusted.transform.inverse(each) for each in (level, seasonal, seasonal + adjusted.calendar)]
    steps += [adjusted.in_units(errors.forecast - errors.common), adjusted.in_units(errors.forecast)]
    return np.diff(steps, axis=0).T


def _linear_beyond_limits(
    signed: Floats, threshold: float, value: Floats, expected: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Let a score grow no faster beyond its limit than the value does, however steep the transform is."""
    to_limit = np.where(signed > 0, upper - expected, expected - lower)
    is_beyond = (np.abs(signed) > threshold) & (to_limit > 0)
    linear = threshold * np.abs(value - expected) / np.where(is_beyond, to_limit, 1.0)
    return np.where(is_beyond & (linear > threshold), signed.clip(-linear, linear), signed)
