"""What the forecasters learn across groups: the pooled model, seasons, members' losses and coverage."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slackwater.breaks import Findings
from slackwater.calendar import Frequency
from slackwater.core import Pool, Skipped
from slackwater.forecasting._adjustment import without_events
from slackwater.forecasting._borrowing import OwnSeason, may_borrow, own_seasons, share_seasons
from slackwater.forecasting._model import Problem
from slackwater.forecasting._pooled import MIN_GROUPS, Windows, fit_pooled, make_windows
from slackwater.forecasting._problem import prepare, problem_of
from slackwater.forecasting._window import precisions
from slackwater.forecasting.ensemble._auto import AutoChoices
from slackwater.forecasting.ensemble._batching import Precomputed, precompute, reader
from slackwater.forecasting.ensemble._members import prior_weights
from slackwater.forecasting.ensemble._shared import Shared
from slackwater.forecasting.ensemble._validation import Validation, cross_validate, offsets
from slackwater.group import Group, Groups
from slackwater.settings import Settings

_FITTED_GROUPS = 400
_VALIDATED_GROUPS = 200
"""The sizes of the samples of groups from which models are fitted, and in which members are compared."""


@dataclass(frozen=True)
class GroupWork:
    """What the pooling did for one group, so that its stage need not do it again."""

    fingerprint: int | None = None
    validation: Validation | None = None
    """With the fingerprint of the problem on which it was done."""
    precomputed: Precomputed | None = None
    findings: Findings | None = None
    """Its breaks."""


@dataclass(frozen=True)
class _Contribution:
    """What one group gives to the models that are fitted across groups."""

    windows: Windows | None
    offsets: list[int]
    seasons: dict[str, OwnSeason]


def _fingerprint(problem: Problem) -> int:
    """Changes with any of the data that a forecast is made from."""
    facts = (problem.ts[0], problem.horizon, problem.seasons, problem.bounds)
    arrays = (problem.y, precisions(problem), problem.covariates, problem.features.factor)
    return zlib.crc32(b"".join([repr(facts).encode(), *(array.tobytes() for array in arrays)]))


def choices_from_pool(own: GroupWork | None, problem: Problem) -> AutoChoices | None:
    """The cross-validation that the pooling did for this group, if it was done on this very problem."""
    if own is None or own.validation is None or own.fingerprint != _fingerprint(problem):
        return None
    return AutoChoices(own.validation, {})


def pool_forecasts(groups: Groups, settings: Settings, remembered: Any) -> Pool:
    """Learn from a sample of the groups, for each frequency apart. `shared` maps its alias to a `Shared`."""
    model = settings.forecast.model
    learns = remembered is None and model in ("auto", "pooled") and len(groups.keys) > 1
    compared = _sample(groups.keys, _VALIDATED_GROUPS) if learns and model == "auto" else []
    shared, aliases, by_group = _fit_models(groups, compared) if learns else (remembered, {}, {})
    for key, own in precompute(groups, settings, shared or {}).items():
        by_group[key] = replace(by_group.get(key, GroupWork()), precomputed=own)
    if waiting := {key: by_group[key] for key in compared if key in aliases and not by_group[key].validation}:
        by_group.update(groups.map(_validate, shared, waiting, keys=list(waiting)))
    by_freq: dict[str, list[Validation]] = defaultdict(list)
    for key, alias in aliases.items():
        if (validation := by_group[key].validation) and validation.n_origins:
            by_freq[alias].append(validation)
    for alias, validations in by_freq.items():
        if len(validations) > 1:
            shared[alias] = _with_validations(shared[alias], validations)
    return Pool(shared=shared, by_group=by_group, choices=shared)


def _sample(keys: Sequence[str], count: int) -> list[str]:
    """A scattered sample that hardly changes when groups come and go."""
    return sorted(sorted(keys, key=lambda key: zlib.crc32(key.encode()[::-1]))[:count])


def _fit_models(
    groups: Groups, compared: list[str]
) -> tuple[dict[str, Shared], dict[str, str], dict[str, GroupWork]]:
    """The models by frequency; and for each sampled group, its frequency and the work done for it."""
    by_freq: dict[str, list[_Contribution]] = defaultdict(list)
    aliases, by_group = {}, {}
    sample = _sample(groups.keys, _FITTED_GROUPS)
    for key, (alias, contribution, work) in groups.map(_contribute, frozenset(compared), keys=sample):
        by_freq[alias].append(contribution)
        aliases[key], by_group[key] = alias, work
    shared = {alias: _fit_frequency(parts, Frequency(alias)) for alias, parts in by_freq.items()}
    return shared, aliases, by_group


def _contribute(group: Group, compared: frozenset[str]) -> tuple[str, _Contribution, GroupWork]:
    """A group whose members need nothing from the others is validated at once, to save reading it again."""
    prepared = prepare(group)
    problem, windows, work = problem_of(prepared), None, GroupWork(findings=prepared.history.findings)
    is_pooled = problem.settings.model == "pooled" or "pooled" in prior_weights(problem)
    if is_pooled:
        with suppress(Skipped):
            windows = make_windows(without_events(problem))
    if problem.settings.model == "pooled":
        return problem.freq.alias, _Contribution(windows, [], {}), work
    if group.series.key in compared and not (
        is_pooled or may_borrow(problem) or problem.settings.uses_chronos
    ):
        work = _validated(work, problem)
    return problem.freq.alias, _Contribution(windows, offsets(problem), own_seasons(problem)), work


def _fit_frequency(parts: list[_Contribution], freq: Frequency) -> Shared:
    """The pooled model is also fitted without each origin's outcomes, in any group, to validate it there.

    Leaving out the group alone would not do, as the others go through the same months.
    """
    seasons = share_seasons([part.seasons for part in parts])
    usable = [(part.windows, part.offsets) for part in parts if part.windows is not None]
    if len(usable) < MIN_GROUPS:
        return Shared(seasons=seasons)
    earlier = tuple(
        fit_pooled([windows.before(own[rank]) for windows, own in usable if rank < len(own)], freq)
        for rank in range(max(len(own) for _, own in usable))
    )
    return Shared(fit_pooled([windows for windows, _ in usable], freq), earlier, seasons)


def _validate(group: Group, shared: dict[str, Shared], by_group: dict[str, GroupWork]) -> GroupWork:
    work = by_group[group.series.key]
    problem = problem_of(prepare(replace(group, shared=shared), work.findings))
    return _validated(work, replace(problem, precomputed=reader(work.precomputed)))


def _validated(work: GroupWork, problem: Problem) -> GroupWork:
    return replace(work, fingerprint=_fingerprint(problem), validation=cross_validate(problem))


def _with_validations(shared: Shared, validations: list[Validation]) -> Shared:
    losses: dict[str, list[float]] = defaultdict(list)
    for one in validations:
        for name, loss in one.log_loss.items():
            losses[name].append(loss)
    # No one group decides, and a member that few groups tried is drawn toward the members' mean.
    means = {name: float(np.clip(each, -1.5, 1.5).sum() / (len(each) + 2)) for name, each in losses.items()}
    coverage = np.sum([one.coverage for one in validations], axis=0)
    return replace(shared, log_loss=means, n_groups=len(validations), coverage=coverage)
