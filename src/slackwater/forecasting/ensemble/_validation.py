"""How auto's members did at earlier origins of one series, and the weights that follow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from slackwater.core import Floats, Skipped
from slackwater.forecasting._distribution import quantiles_of
from slackwater.forecasting._model import Problem
from slackwater.forecasting._problem import is_intermittent, is_small_count
from slackwater.forecasting._registry import forecaster
from slackwater.forecasting.ensemble._calibration import LEVELS, count_coverage
from slackwater.forecasting.ensemble._members import EXACT, is_fine, prior_weights

_TRIAL_PATHS = 300
_MIN_HISTORY = 8
_OWN_LOSS_EXPONENT = 0.2
"""The power to which one origin's relative loss is raised in a member's weight."""
_POOLED_LOSS_EXPONENT = 8.0
_HALF_EXPONENT_GROUPS = 10
_DRIFT_RATIO = 2.5


@dataclass(frozen=True)
class Validation:
    chosen_at: pd.Timestamp
    prior: dict[str, float]
    """The members that were tried, with their weights beforehand."""
    n_origins: int
    log_loss: dict[str, float]
    """Each member's log pinball loss less the members' mean. Those that never ran are left out."""
    coverage: Floats
    """How far the outcomes fell from the combination's median: see `count_coverage`."""


def cross_validate(problem: Problem) -> Validation:
    """Forecast from a few earlier origins with each member, and score them on what then came."""
    prior = prior_weights(problem)
    n, offsets = len(problem.y), _offsets(problem)
    trials: list[tuple[Floats, dict[str, Floats]]] = []
    choices: dict[str, Any] = {}
    # The earliest origin comes first, so that choices which are carried on never look ahead.
    for offset in reversed(offsets):
        earlier = _held_out(problem.earlier(offset))
        outcome = np.where(problem.observed, problem.y, np.nan)[n - offset :][: earlier.horizon]
        if np.isnan(outcome).all() or not np.ptp(earlier.y):
            continue
        forecasts = {}
        for name in prior:
            paths = 1 if name in EXACT else _TRIAL_PATHS
            try:
                prediction = forecaster(name)(replace(earlier, n_paths=paths, choices=choices.get(name)))
            except Skipped:
                continue
            forecasts[name], choices[name] = (
                quantiles_of(prediction, LEVELS, problem.bounds),
                prediction.choices,
            )
        if forecasts:
            trials.append((outcome, forecasts))
    validation = Validation(problem.ts[n - 1], prior, len(trials), _log_losses(trials), count_coverage([]))
    if is_intermittent(problem.y) or is_small_count(problem.y):
        # An interval that ends on a likely value holds more than its share however right it is.
        return validation
    weights = weigh(validation, replace(problem, shared=None))
    combined = [
        (outcome, np.average(list(forecasts.values()), axis=0, weights=[weights[name] for name in forecasts]))
        for outcome, forecasts in trials
    ]
    return replace(validation, coverage=count_coverage(combined))


def weigh(validation: Validation, problem: Problem) -> dict[str, float]:
    """The prior weights, moved by this group's losses and by those of all groups. They do not sum to 1."""
    shared, weights = problem.shared, {}
    best = min(validation.log_loss.values(), default=0.0)
    for name, prior in validation.prior.items():
        # A few origins cannot tell close members apart, but they do show one that is far behind.
        gap = validation.log_loss.get(name, 0.0) - best
        penalty = validation.n_origins * (_OWN_LOSS_EXPONENT * gap + gap**3)
        if shared is not None:
            exponent = _POOLED_LOSS_EXPONENT * shared.n_groups / (shared.n_groups + _HALF_EXPONENT_GROUPS)
            penalty += exponent * shared.log_loss.get(name, 0.0)
        weights[name] = prior * float(
            np.exp(-np.clip(problem.settings.auto.selectivity * penalty, -200, 200))
        )
    return weights


def is_current(validation: Validation, problem: Problem) -> bool:
    """Whether an earlier night's validation holds: the same members suit, and errors have not drifted.

    Drift is read from changes over one season, so that it costs no forecast.
    """
    n = len(problem.y)
    then = int(problem.ts[:n].searchsorted(validation.chosen_at, side="right"))
    if (
        validation.prior != prior_weights(problem)
        or validation.chosen_at > problem.ts[n - 1]
        or n > 1.5 * then
    ):
        return False
    if n - then < 3:
        return True
    lag = next((round(season) for season in problem.seasons if season <= then / 2), 1)
    changes = np.abs(problem.y[lag:] - problem.y[:-lag])
    before, since = changes[: then - lag][-200:], changes[then - lag :]
    return bool(np.median(since) <= _DRIFT_RATIO * before.mean())


def _offsets(problem: Problem) -> list[int]:
    """How many periods back each origin lies. At least half of the history is always kept."""
    spacing = problem.horizon if is_fine(problem) else -(-problem.horizon // 2)
    count = problem.settings.auto.origins or (2 if is_fine(problem) else 3)
    spare = len(problem.y) - max(_MIN_HISTORY, len(problem.y) // 2)
    spacing = min(spacing, max(spare // 2, 1))
    return list(range(spacing, min(count * spacing, spare) + 1, spacing))


def _held_out(problem: Problem) -> Problem:
    """The problem with the pooled model of the half of the groups that it is not in."""
    shared = problem.shared
    if shared is None:
        return problem
    return replace(problem, shared=replace(shared, pooled=shared.halves[1 - problem.seed % 2]))


def _log_losses(trials: list[tuple[Floats, dict[str, Floats]]]) -> dict[str, float]:
    """Each member's loss is set against the members' usual loss at the origins at which it ran."""
    own: dict[str, float] = {}
    usual: dict[str, float] = {}
    for outcome, forecasts in trials:
        errors = outcome - np.array(list(forecasts.values()))
        losses = np.nansum(np.maximum(LEVELS[:, None] * errors, (LEVELS[:, None] - 1) * errors), axis=(1, 2))
        for name, loss in zip(forecasts, losses, strict=True):
            own[name] = own.get(name, 0.0) + loss
            usual[name] = usual.get(name, 0.0) + np.median(losses)
    floor = 1e-3 * max(own.values(), default=0.0) + 1e-300
    logs = {name: float(np.log((own[name] + floor) / (usual[name] + floor))) for name in own}
    return {name: log - sum(logs.values()) / len(logs) for name, log in logs.items()}
