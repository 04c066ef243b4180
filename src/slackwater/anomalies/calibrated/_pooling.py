"""What the calibrated rule learns across groups: lag weights, the common move and the threshold."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from slackwater.anomalies._checkpoints import stretches
from slackwater.anomalies._monitored import MonitoredSeries, monitor
from slackwater.anomalies._policy import Budget
from slackwater.anomalies.calibrated._cohort import Attendance, Cohort, Epoch, Member, Prior
from slackwater.anomalies.calibrated._common import CommonMove, common_moves, realigned
from slackwater.anomalies.calibrated._filter import Filter, Layer, pool_filters
from slackwater.anomalies.calibrated._model import Adjusted, Model, fit_model
from slackwater.anomalies.calibrated._rule import find_errors, model_at
from slackwater.anomalies.calibrated._scores import HISTORY, error_band, find_threshold, past_scores
from slackwater.anomalies.calibrated._zeros import describe_zeros
from slackwater.calendar import Frequency
from slackwater.core import Bools, Floats, Pool, decode, encode
from slackwater.group import Group, Groups
from slackwater.settings import Settings

_SAMPLE = 128
"""A median over this many groups is as good as one over all."""
_FEWEST_FOR_PRIOR = 4


@dataclass(frozen=True)
class Learned:
    """The costly part of a pool. All of it follows from the periods before each checkpoint."""

    epochs: dict[str, tuple[Epoch, ...]]
    """By frequency."""
    models: dict[int, dict[str, bytes]]
    """By checkpoint and group. They stay encoded, since every batch is sent them all and reads a few."""


@dataclass(frozen=True)
class _Survey:
    alias: str
    start: int
    observed: Bools
    span: tuple[int, int]
    """The numbers of the first period that may need pooled estimates, and of the one after the last."""
    latest: pd.Timestamp


@dataclass(frozen=True)
class _Task:
    """The work on one epoch of one frequency."""

    epoch: Epoch
    stop: int
    models: dict[str, bytes]
    moves: dict[str, CommonMove]


def pool_anomalies(groups: Groups, settings: Settings, remembered: Learned | None) -> Pool:
    """Pool a sample of the groups, each frequency apart, for every checkpoint that serves a judged period."""
    sample = sorted(sorted(groups.keys, key=lambda key: zlib.crc32(key.encode()))[:_SAMPLE])
    by_frequency: dict[str, dict[str, _Survey]] = defaultdict(dict)
    for key, survey in groups.map(_survey, keys=sample):
        if survey is not None:
            by_frequency[survey.alias][key] = survey
    earlier = remembered or Learned({}, {})
    cohorts: dict[str, Cohort] = {}
    members: dict[str, Member] = {}
    models: dict[int, dict[str, bytes]] = {}
    for alias, surveys in by_frequency.items():
        rate = Budget.of(settings.anomalies, Frequency(alias)).single
        cohorts[alias], tasks = _pool_cohort(
            groups, rate, surveys, earlier.epochs.get(alias, ()), earlier.models
        )
        members |= {key: _member(key, cohorts[alias], tasks, earlier) for key in surveys}
        for task in tasks:
            models.setdefault(task.epoch.origin, {}).update(task.models)
    learned = Learned({alias: cohort.epochs for alias, cohort in cohorts.items()}, models)
    return Pool(
        shared=cohorts,
        by_group=members,
        choices=remembered if remembered and _outline(remembered) == _outline(learned) else learned,
    )


def _outline(learned: Learned) -> tuple[dict[str, list[int]], dict[int, set[str]]]:
    origins = {alias: [epoch.origin for epoch in epochs] for alias, epochs in learned.epochs.items()}
    return origins, {origin: set(models) for origin, models in learned.models.items()}


def _member(key: str, cohort: Cohort, tasks: list[_Task], earlier: Learned) -> Member:
    """The stage itself remembers the models that it was given on earlier nights."""
    by_origin = {task.epoch.origin: task for task in tasks}
    return Member(
        tuple(
            decode(task.models[key])
            for origin, task in by_origin.items()
            if key in task.models and key not in earlier.models.get(origin, ())
        ),
        {origin: task.moves.get(key, cohort.moves[origin]) for origin, task in by_origin.items()},
    )


def _pool_cohort(
    groups: Groups,
    rate: float,
    surveys: dict[str, _Survey],
    known_epochs: tuple[Epoch, ...],
    known_models: dict[int, dict[str, bytes]],
) -> tuple[Cohort, list[_Task]]:
    attendance = _attendance(list(surveys.values()))
    stop = max(survey.span[1] for survey in surveys.values())
    # Groups that ended before the others' judged periods would each cost an epoch, so they are judged alone.
    current = min(survey.span[0] for survey in surveys.values() if survey.span[1] == stop)
    first = min(survey.span[0] for survey in surveys.values() if survey.span[1] > current)
    tasks, moves = [], {}
    for origin, end in stretches(attendance.start, first, stop):
        keys = [key for key, survey in surveys.items() if survey.start < origin < survey.span[1]]
        if len(keys) < 2:
            continue
        models = _models(groups, origin, keys, known_models.get(origin, {}))
        epoch = next((epoch for epoch in known_epochs if epoch.origin == origin), None)
        task = _Task(epoch or Epoch(origin, _priors(map(decode, models.values())), 0.0), end, models, {})
        task, moves[origin] = _pool_epoch(groups, rate, task, epoch is None)
        tasks.append(task)
    return Cohort(attendance, tuple(task.epoch for task in tasks), moves), tasks


def _models(groups: Groups, origin: int, keys: list[str], known: dict[str, bytes]) -> dict[str, bytes]:
    """The model at a checkpoint of each of these groups that has one, fitted unless it is `known`."""
    unfitted = [key for key in keys if key not in known]
    fitted = dict(groups.map(_fit, origin, keys=unfitted)) if unfitted else {}
    return {key: model for key in keys if (model := known.get(key) or fitted.get(key))}


def _pool_epoch(groups: Groups, rate: float, task: _Task, is_new: bool) -> tuple[_Task, CommonMove]:
    errors = dict(groups.map(_standardised_errors, task, keys=list(task.models)))
    start = task.epoch.origin - HISTORY
    stacked = np.array(list(errors.values())).reshape(len(errors), task.stop - start)
    overall, others = common_moves(stacked, start, HISTORY)
    task = replace(task, moves=dict(zip(errors, others, strict=True)))
    if is_new and len(errors) >= 2:
        past = [scores for _, scores in groups.map(_past_scores, task, keys=list(errors))]
        threshold = find_threshold(np.concatenate([np.empty(0), *past]), rate)
        task = replace(task, epoch=replace(task.epoch, threshold=threshold))
    return task, overall


def _survey(group: Group) -> _Survey | None:
    """None for a total, which would count its parts a second time."""
    if group.series.total is not None:
        return None
    monitored = monitor(group)
    # An incident that reaches the judged periods may have begun under the checkpoint before theirs.
    first = max(monitored.first_judged - monitored.patience.lead_in, monitored.first_judgeable)
    span = monitored.start + first, monitored.start + monitored.last + 1
    return _Survey(monitored.freq.alias, monitored.start, monitored.observed, span, monitored.ts[-1])


def _attendance(surveys: list[_Survey]) -> Attendance:
    start, stop = min(survey.start for survey in surveys), max(survey.span[1] for survey in surveys)
    earliest_current = min(survey.start for survey in surveys if survey.span[1] == stop)
    active, present = np.zeros((2, stop - start), dtype=np.int64)
    for survey in surveys:
        # A group that ended before the latest ones began is no witness of what they should have.
        active[
            survey.start - start : survey.span[1] - start if survey.span[1] <= earliest_current else None
        ] += 1
        present[survey.start - start :][: len(survey.observed)] += survey.observed
    return Attendance(start, active, present, earliest_current, max(survey.latest for survey in surveys))


def _fit(group: Group, origin: int) -> bytes | None:
    """None for a group that had too short a past."""
    monitored = monitor(group)
    if origin < monitored.start + monitored.earliest:
        return None
    return encode(fit_model(monitored, origin))


def _priors(models: Iterable[Model]) -> tuple[Prior, ...]:
    alike: dict[tuple[Layer, ...], list[Filter]] = defaultdict(list)
    for model in models:
        alike[model.specification.layers].append(model.filter)
    return tuple(
        Prior(layers, pool_filters(filters))
        for layers, filters in alike.items()
        if len(filters) >= _FEWEST_FOR_PRIOR
    )


def _adjusted(group: Group, task: _Task) -> tuple[MonitoredSeries, Model, Adjusted]:
    monitored = monitor(group)
    stop = min(task.stop - monitored.start, len(monitored))
    known = (decode(task.models[group.series.key]),)
    return monitored, *model_at(monitored, task.epoch.origin, stop, known)


def _standardised_errors(group: Group, task: _Task) -> Floats:
    """From `HISTORY` periods before the checkpoint to the end of the epoch. NaN where there is none."""
    monitored, model, adjusted = _adjusted(group, task)
    errors = find_errors(monitored, model, adjusted, task.epoch, None).standardised(adjusted.values)
    errors[: adjusted.rows[0] + adjusted.inputs.burn_in] = np.nan
    stop, features = len(errors), adjusted.features
    errors[(features.is_closed | features.is_unprecedented | monitored.frozen.is_frozen)[:stop]] = np.nan
    if model.specification.zeros_are_gaps:
        errors[(monitored.value[:stop] == 0) & describe_zeros(monitored, features, stop).is_usual] = np.nan
    start = task.epoch.origin - HISTORY
    return realigned(errors, monitored.start, start, task.stop - start)


def _past_scores(group: Group, task: _Task) -> Floats:
    monitored, model, adjusted = _adjusted(group, task)
    errors = find_errors(monitored, model, adjusted, task.epoch, task.moves[group.series.key])
    return past_scores(adjusted, error_band(monitored, adjusted, errors), model.origin - monitored.start)
