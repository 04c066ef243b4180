"""What the forecasters learn across groups: the pooled model, the members' losses, and the calibration."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slackwater.calendar import Frequency
from slackwater.core import Pool
from slackwater.forecasting._model import Problem
from slackwater.forecasting._pooled import MIN_GROUPS, Windows, fit_pooled, make_windows
from slackwater.forecasting._problem import make_problem
from slackwater.forecasting.ensemble._auto import AutoChoices
from slackwater.forecasting.ensemble._members import prior_weights
from slackwater.forecasting.ensemble._shared import PooledFit, Shared
from slackwater.forecasting.ensemble._validation import Validation, cross_validate
from slackwater.group import Group, Groups
from slackwater.settings import Settings

_FITTED_GROUPS = 400
_VALIDATED_GROUPS = 200


@dataclass(frozen=True)
class Validated:
    """A group's validation, so that its stage need not gather it again."""

    fingerprint: int
    validation: Validation


def fingerprint(problem: Problem) -> int:
    """Changes with any of the data that a forecast is made from."""
    facts = (problem.ts[0], problem.horizon, problem.seasons, problem.bounds)
    return zlib.crc32(
        b"".join(
            [repr(facts).encode(), *(a.tobytes() for a in (problem.y, problem.observed, problem.covariates))]
        )
    )


def choices_from_pool(own: Validated | None, problem: Problem) -> AutoChoices | None:
    """The cross-validation that the pooling did for this group, if it was done on this very problem."""
    if own is None or own.fingerprint != fingerprint(problem):
        return None
    return AutoChoices(own.validation, {})


def pool_forecasts(groups: Groups, settings: Settings, remembered: Any) -> Pool:
    """Learn from a sample of the groups, for each frequency apart. `shared` maps its alias to a `Shared`."""
    if remembered is not None:
        return Pool(shared=remembered, choices=remembered)
    model = settings.forecast.model
    if model not in ("auto", "pooled") or len(groups.keys) < 2:
        return Pool()
    shared = _fit_models(groups)
    by_group: dict[str, Validated] = {}
    if model == "auto":
        by_freq: dict[str, list[Validation]] = defaultdict(list)
        for key, (alias, tried) in groups.map(
            _validate, shared, keys=_sample(groups.keys, _VALIDATED_GROUPS)
        ):
            by_group[key] = tried
            if tried.validation.n_origins:
                by_freq[alias].append(tried.validation)
        for alias, validation in by_freq.items():
            if len(validation) > 1:
                shared[alias] = _with_validations(shared.get(alias, Shared()), validation)
    return Pool(shared=shared, by_group=by_group, choices=shared)


def _sample(keys: Sequence[str], count: int) -> list[str]:
    """A scattered sample that hardly changes when groups come and go."""
    return sorted(sorted(keys, key=lambda key: zlib.crc32(key.encode()[::-1]))[:count])


def _fit_models(groups: Groups) -> dict[str, Shared]:
    halves: dict[str, tuple[list[Windows], list[Windows]]] = defaultdict(lambda: ([], []))
    for _, found in groups.map(_windows, keys=_sample(groups.keys, _FITTED_GROUPS)):
        if found is not None:
            alias, half, windows = found
            halves[alias][half].append(windows)

    def fit(alias: str, windows: list[Windows], fewest: int) -> PooledFit | None:
        return fit_pooled(windows, Frequency(alias)) if len(windows) >= fewest else None

    return {
        alias: Shared(fit(alias, even + odd, MIN_GROUPS), (fit(alias, even, 2), fit(alias, odd, 2)))
        for alias, (even, odd) in halves.items()
    }


def _windows(group: Group) -> tuple[str, int, Windows] | None:
    problem = make_problem(group)
    if problem.settings.model != "pooled" and "pooled" not in prior_weights(problem):
        return None
    return problem.freq.alias, problem.seed % 2, make_windows(problem)


def _validate(group: Group, shared: dict[str, Shared]) -> tuple[str, Validated]:
    problem = make_problem(replace(group, shared=shared))
    return problem.freq.alias, Validated(fingerprint(problem), cross_validate(problem))


def _with_validations(shared: Shared, validation: list[Validation]) -> Shared:
    log_losses: dict[str, list[float]] = defaultdict(list)
    for one in validation:
        for name, log_loss in one.log_loss.items():
            log_losses[name].append(log_loss)
    return replace(
        shared,
        # A member that few groups tried is drawn toward no log_loss.
        log_loss={
            name: float(np.clip(each, -1.5, 1.5).sum() / (len(each) + 2)) for name, each in log_losses.items()
        },
        n_groups=len(validation),
        coverage=np.sum([one.coverage for one in validation], axis=0),
    )
