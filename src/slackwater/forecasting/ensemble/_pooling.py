"""What the forecasters learn across groups: the pooled model, seasons, members' losses and coverage."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slackwater.calendar import Frequency
from slackwater.core import Pool, Skipped
from slackwater.forecasting._adjustment import without_events
from slackwater.forecasting._borrowing import OwnSeason, own_seasons, share_seasons
from slackwater.forecasting._model import Problem
from slackwater.forecasting._pooled import MIN_GROUPS, Windows, fit_pooled, make_windows
from slackwater.forecasting._problem import make_problem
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
    shared = _fit_models(groups) if learns else remembered
    precomputed = precompute(groups, settings, shared or {})
    by_group = {key: GroupWork(precomputed=own) for key, own in precomputed.items()}
    if learns and model == "auto":
        by_freq: dict[str, list[Validation]] = defaultdict(list)
        keys = _sample(groups.keys, _VALIDATED_GROUPS)
        sampled = {key: precomputed[key] for key in keys if key in precomputed}
        for key, (alias, fingerprint, validation) in groups.map(_validate, shared, sampled, keys=keys):
            by_group[key] = GroupWork(fingerprint, validation, sampled.get(key))
            if validation.n_origins:
                by_freq[alias].append(validation)
        for alias, validations in by_freq.items():
            if len(validations) > 1:
                shared[alias] = _with_validations(shared.get(alias, Shared()), validations)
    return Pool(shared=shared, by_group=by_group, choices=shared)


def _sample(keys: Sequence[str], count: int) -> list[str]:
    """A scattered sample that hardly changes when groups come and go."""
    return sorted(sorted(keys, key=lambda key: zlib.crc32(key.encode()[::-1]))[:count])


def _fit_models(groups: Groups) -> dict[str, Shared]:
    by_freq: dict[str, list[_Contribution]] = defaultdict(list)
    for _, (alias, contribution) in groups.map(_contribute, keys=_sample(groups.keys, _FITTED_GROUPS)):
        by_freq[alias].append(contribution)
    return {alias: _fit_frequency(parts, Frequency(alias)) for alias, parts in by_freq.items()}


def _contribute(group: Group) -> tuple[str, _Contribution]:
    problem, windows = make_problem(group), None
    if problem.settings.model == "pooled" or "pooled" in prior_weights(problem):
        with suppress(Skipped):
            windows = make_windows(without_events(problem))
    if problem.settings.model == "pooled":
        return problem.freq.alias, _Contribution(windows, [], {})
    return problem.freq.alias, _Contribution(windows, offsets(problem), own_seasons(problem))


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


def _validate(
    group: Group, shared: dict[str, Shared], precomputed: dict[str, Precomputed]
) -> tuple[str, int, Validation]:
    problem = make_problem(replace(group, shared=shared))
    problem = replace(problem, precomputed=reader(precomputed.get(group.series.key)))
    return problem.freq.alias, _fingerprint(problem), cross_validate(problem)


def _with_validations(shared: Shared, validations: list[Validation]) -> Shared:
    losses: dict[str, list[float]] = defaultdict(list)
    for one in validations:
        for name, loss in one.log_loss.items():
            losses[name].append(loss)
    # No one group decides, and a member that few groups tried is drawn toward the members' mean.
    means = {name: float(np.clip(each, -1.5, 1.5).sum() / (len(each) + 2)) for name, each in losses.items()}
    coverage = np.sum([one.coverage for one in validations], axis=0)
    return replace(shared, log_loss=means, n_groups=len(validations), coverage=coverage)
