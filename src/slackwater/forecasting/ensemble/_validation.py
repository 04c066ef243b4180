"""Weight the ensemble's members by their pinball loss in rolling-origin cross-validation.

See Tashman (2000), "Out-of-sample tests of forecasting accuracy: an analysis and review". The exponents were
chosen on the packs and the GIFT-Eval tasks of benchmarks/forecast.py.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from slackwater.core import Floats, Skipped
from slackwater.forecasting._borrowing import borrowed_seasons
from slackwater.forecasting._distribution import quantiles_of
from slackwater.forecasting._model import Problem
from slackwater.forecasting._problem import is_intermittent, is_small_count
from slackwater.forecasting.ensemble._calibration import LEVELS, count_coverage
from slackwater.forecasting.ensemble._combination import clipping_limit, combine
from slackwater.forecasting.ensemble._members import EXACT, is_fine, prior_weights, run_member

_SIMULATED_PATHS = 300
"""For a member whose quantiles come from its paths."""
_MIN_HISTORY = 8
_OWN_LOSS_EXPONENT = 0.3
"""For each origin, a member's weight is divided by its relative loss in this group to this power."""
_LAGGARD_PENALTY = 2.0
"""For each origin, the log weight also falls by this times the cube of the log of that relative loss."""
_POOLED_LOSS_EXPONENT = 6.0
"""A member's weight is divided by its relative loss over all groups to this power, if they are many."""
_HALF_EXPONENT_GROUPS = 10
"""With this many groups, that power is halved."""
_DRIFT_RATIO = 2.5
"""The validation is done again when the changes over a season have become this many times as large."""


@dataclass(frozen=True)
class Validation:
    """The result of cross-validating the members on one series."""

    chosen_at: pd.Timestamp
    prior: dict[str, float]
    """The members that were tried, with their weights beforehand."""
    n_origins: int
    log_loss: dict[str, float]
    """Each member's log pinball loss less the members' mean. Those that never ran are left out."""
    coverage: Floats
    """How many outcomes the combination's 80% interval held at each width: see `count_coverage`."""


@dataclass(frozen=True)
class _Fold:
    outcome: Floats
    """By step. NaN where no value was observed."""
    quantiles: dict[str, Floats]
    """Each member's, at `LEVELS`."""


def offsets(problem: Problem) -> list[int]:
    """How many periods back each origin lies, the latest first. Half of the history is always kept."""
    spacing = problem.horizon if is_fine(problem) else -(-problem.horizon // 2)
    count = problem.settings.auto.origins or (2 if is_fine(problem) else 3)
    spare = len(problem.y) - max(_MIN_HISTORY, len(problem.y) // 2)
    spacing = min(spacing, max(spare // 2, 1))
    return list(range(spacing, min(count * spacing, spare) + 1, spacing))


def origins(problem: Problem) -> list[Problem]:
    """The problem as it stood at each origin, the earliest first, with the pooled model of that time."""
    found, shared = [], problem.shared
    for rank, offset in enumerate(offsets(problem)):
        earlier = problem.earlier(offset)
        if shared is not None:
            fit = shared.pooled_earlier[rank] if rank < len(shared.pooled_earlier) else None
            # A group that is a lender by now must not borrow its own future.
            seasons = {name: shared.seasons[name] for name in borrowed_seasons(problem)}
            earlier = replace(earlier, shared=replace(shared, pooled=fit, seasons=seasons))
        if earlier.observed.any() and np.ptp(earlier.y[earlier.observed]):
            found.append(earlier)
    return found[::-1]


def cross_validate(problem: Problem) -> Validation:
    """Forecast from a few earlier origins with each member, and score them on what then came."""
    prior = prior_weights(problem)
    folds = _forecast_folds(problem, list(prior))
    last = problem.ts[len(problem.y) - 1]
    validation = Validation(last, prior, len(folds), _log_losses(folds), count_coverage([]))
    values = problem.y[problem.observed]
    if is_intermittent(values) or is_small_count(values):
        # An interval that ends on a likely value holds more than its share however right it is.
        return validation
    weights = weigh(validation, replace(problem, shared=None))
    combined = []
    for fold in folds:
        quantiles = np.array(list(fold.quantiles.values()))
        shares = np.array([weights[name] for name in fold.quantiles])
        shares /= shares.sum()
        limit = clipping_limit(quantiles[:, [0, -1]], shares)
        combined.append((fold.outcome, combine(quantiles, shares, limit)))
    return replace(validation, coverage=count_coverage(combined))


def weigh(validation: Validation, problem: Problem) -> dict[str, float]:
    """The prior weights, moved by this group's losses and by those of all groups. They do not sum to 1."""
    shared, weights = problem.shared, {}
    best = min(validation.log_loss.values(), default=0.0)
    for name, prior in validation.prior.items():
        # A few origins cannot tell close members apart, but they do show one that is far behind.
        gap = validation.log_loss.get(name, 0.0) - best
        penalty = validation.n_origins * (_OWN_LOSS_EXPONENT * gap + _LAGGARD_PENALTY * gap**3)
        if shared is not None:
            exponent = _POOLED_LOSS_EXPONENT * shared.n_groups / (shared.n_groups + _HALF_EXPONENT_GROUPS)
            penalty += exponent * shared.log_loss.get(name, 0.0)
        penalty = np.clip(problem.settings.auto.selectivity * penalty, -200, 200)
        weights[name] = prior * float(np.exp(-penalty))
    return weights


def is_current(validation: Validation, problem: Problem) -> bool:
    """Whether an earlier night's validation holds: the same members suit, and errors have not drifted.

    Drift is read from changes over one season, so that it costs no forecast.
    """
    n = len(problem.y)
    then = int(problem.ts[:n].searchsorted(validation.chosen_at, side="right"))
    is_earlier = validation.chosen_at <= problem.ts[n - 1]
    if validation.prior != prior_weights(problem) or not is_earlier or n > 1.5 * then:
        return False
    if n - then < 3:
        return True
    lag = next((round(season) for season in problem.seasons if season <= then / 2), 1)
    changes = np.abs(problem.y[lag:] - problem.y[:-lag])
    before, since = changes[: then - lag][-200:], changes[then - lag :]
    return bool(np.median(since) <= _DRIFT_RATIO * before.mean())


def _forecast_folds(problem: Problem, members: list[str]) -> list[_Fold]:
    """Each member's choices are carried on from the earliest origin, so that they never look ahead."""
    folds: list[_Fold] = []
    choices: dict[str, Any] = {}
    values = np.where(problem.observed, problem.y, np.nan)
    for earlier in origins(problem):
        outcome, quantiles = values[len(earlier.y) :][: earlier.horizon], {}
        if np.isnan(outcome).all():
            continue
        for name in members:
            paths = 1 if name in EXACT else _SIMULATED_PATHS
            try:
                prediction = run_member(name, replace(earlier, n_paths=paths, choices=choices.get(name)))
            except Skipped:
                continue
            quantiles[name] = quantiles_of(prediction, LEVELS, problem.bounds)
            choices[name] = prediction.choices
        if quantiles:
            folds.append(_Fold(outcome, quantiles))
    return folds


def _log_losses(folds: list[_Fold]) -> dict[str, float]:
    """Each member's loss is set against the members' median loss at the origins at which it ran."""
    own: dict[str, float] = {}
    usual: dict[str, float] = {}
    for fold in folds:
        errors = fold.outcome - np.array(list(fold.quantiles.values()))
        losses = np.nansum(np.maximum(LEVELS[:, None] * errors, (LEVELS[:, None] - 1) * errors), axis=(1, 2))
        for name, loss in zip(fold.quantiles, losses, strict=True):
            own[name] = own.get(name, 0.0) + loss
            usual[name] = usual.get(name, 0.0) + np.median(losses)
    floor = 1e-3 * max(own.values(), default=0.0) + 1e-300
    logs = {name: float(np.log((own[name] + floor) / (usual[name] + floor))) for name in own}
    return {name: log - sum(logs.values()) / len(logs) for name, log in logs.items()}
