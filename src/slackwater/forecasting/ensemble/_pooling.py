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
from slackwater.forecasting.ensemble._evidence import Evidence, gather_evidence
from slackwater.forecasting.ensemble._members import prior_weights
from slackwater.forecasting.ensemble._shared import PooledFit, Shared
from slackwater.group import Group, Groups
from slackwater.settings import Settings

_FITTED_GROUPS = 400
_TRIED_GROUPS = 200


@dataclass(frozen=True)
class Tried:
    """A group's evidence, so that its stage need not gather it again."""

    fingerprint: int
    evidence: Evidence


def fingerprint(problem: Problem) -> int:
    """Changes with any of the data that a forecast is made from."""
    facts = (problem.ts[0], problem.horizon, problem.seasons, problem.bounds)
    return zlib.crc32(
        b"".join(
            [repr(facts).encode(), *(a.tobytes() for a in (problem.y, problem.observed, problem.covariates))]
        )
    )


def pool_forecasts(groups: Groups, settings: Settings, remembered: Any) -> Pool:
    """Learn from a sample of the groups, for each frequency apart. `shared` maps its alias to a `Shared`."""
    if remembered is not None:
        return Pool(shared=remembered, choices=remembered)
    model = settings.forecast.model
    if model not in ("auto", "pooled") or len(groups.keys) < 2:
        return Pool()
    shared = _fit_models(groups)
    by_group: dict[str, Tried] = {}
    if model == "auto":
        by_freq: dict[str, list[Evidence]] = defaultdict(list)
        for key, (alias, tried) in groups.map(_try, shared, keys=_sample(groups.keys, _TRIED_GROUPS)):
            by_group[key] = tried
            if tried.evidence.n_origins:
                by_freq[alias].append(tried.evidence)
        for alias, evidence in by_freq.items():
            if len(evidence) > 1:
                shared[alias] = _with_evidence(shared.get(alias, Shared()), evidence)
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


def _try(group: Group, shared: dict[str, Shared]) -> tuple[str, Tried]:
    problem = make_problem(replace(group, shared=shared))
    return problem.freq.alias, Tried(fingerprint(problem), gather_evidence(problem))


def _with_evidence(shared: Shared, evidence: list[Evidence]) -> Shared:
    regrets: dict[str, list[float]] = defaultdict(list)
    for one in evidence:
        for name, regret in one.regret.items():
            regrets[name].append(regret)
    return replace(
        shared,
        # A member that few groups tried is drawn toward no regret.
        regret={
            name: float(np.clip(each, -1.5, 1.5).sum() / (len(each) + 2)) for name, each in regrets.items()
        },
        n_groups=len(evidence),
        misses=np.sum([one.misses for one in evidence], axis=0),
    )
