"""The default forecaster: a calibrated, weighted mean of other forecasters' quantiles."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slackwater.core import Columns, Floats, Skipped
from slackwater.forecasting._borrowing import borrowed_seasons
from slackwater.forecasting._distribution import even_levels, quantile_function, reorder_like, uniform_ranks
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting.ensemble._calibration import find_stretch, stretch_quantiles
from slackwater.forecasting.ensemble._combination import clipping_limit, combine
from slackwater.forecasting.ensemble._members import EXACT, run_member
from slackwater.forecasting.ensemble._validation import Validation, cross_validate, is_current, weigh

_NEGLIGIBLE = 0.02
"""A member with less than this share of the leader's weight is not run."""


@dataclass(frozen=True)
class AutoChoices:
    """What is remembered from night to night."""

    validation: Validation
    members: dict[str, Any]
    """Each member's own choices."""


def forecast(problem: Problem) -> Prediction:
    """Weigh the members by their earlier losses, average their quantiles, and correct the spread."""
    choices = problem.choices
    if choices is None or not is_current(choices.validation, problem):
        choices = AutoChoices(cross_validate(problem), {})
    validation = choices.validation
    weights = weigh(validation, problem)
    members = _run_members(problem, weights, choices.members)
    shares = np.array([weights[name] for name in members])
    shares /= shares.sum()
    readers = [quantile_function(member, problem.bounds) for member in members.values()]

    limit = clipping_limit(np.array([read(np.array([0.1, 0.9])) for read in readers]), shares)

    def mean_quantiles(levels: Floats) -> Floats:
        return combine(np.array([read(levels) for read in readers]), shares, limit).clip(*problem.bounds)

    median = mean_quantiles(np.array([0.5]))[0]
    stretch = np.ones(problem.horizon)
    if problem.settings.auto.calibrate and validation.coverage.any():
        stretch = find_stretch(validation.coverage, problem.shared, problem.horizon, problem.freq.is_subdaily)
        if problem.stretch is not None:
            stretch *= problem.stretch[: problem.horizon]

    def quantiles(levels: Floats) -> Floats:
        return stretch_quantiles(mean_quantiles(levels), median, stretch, problem.bounds)

    # The steps move together as the members' paths do, each member giving its share of them.
    rng = np.random.default_rng(problem.seed)
    counts = np.diff(np.round(shares.cumsum() * problem.n_paths).astype(int), prepend=0)
    drawn = [member.paths[:count] for member, count in zip(members.values(), counts, strict=True) if count]
    ranks = np.vstack([uniform_ranks(paths, rng) for paths in drawn])
    if any(member.choices is not choices.members.get(name) for name, member in members.items()):
        choices = AutoChoices(validation, {name: member.choices for name, member in members.items()})
    tables = {name: rows for member in members.values() for name, rows in member.tables.items()}
    tables["forecast_weights"] = _weight_rows(
        problem, validation, dict(zip(members, shares, strict=True)), stretch
    )
    return Prediction(
        reorder_like(quantiles(even_levels(problem.n_paths)), ranks), quantiles, choices, tables
    )


def _run_members(
    problem: Problem, weights: dict[str, float], choices: dict[str, Any]
) -> dict[str, Prediction]:
    """The predictions of the members that matter and can run, the weightiest first."""
    members: dict[str, Prediction] = {}
    refusals = []
    for name in sorted(weights, key=weights.__getitem__, reverse=True):
        so_far = [weights[ran] for ran in members]
        if so_far and weights[name] < _NEGLIGIBLE * so_far[0]:
            break
        most = weights[name] / (sum(so_far) + weights[name])
        paths = min(int(most * problem.n_paths) + 2, problem.n_paths) if name in EXACT else problem.n_paths
        try:
            members[name] = run_member(name, replace(problem, n_paths=paths, choices=choices.get(name)))
        except Skipped as refusal:
            refusals.append(f"{name}: {refusal}")
    if not members:
        raise Skipped(f"no member can run ({'; '.join(refusals)})")
    return members


def _weight_rows(
    problem: Problem, validation: Validation, shares: dict[str, float], stretch: Floats
) -> Columns:
    names = [name for name in validation.prior if name in shares or name in validation.log_loss]
    log_loss = np.array([validation.log_loss.get(name, np.nan) for name in names])
    return {
        "origin": problem.ts[len(problem.y) - 1],
        "model": names,
        "weight": [shares.get(name, 0.0) for name in names],
        "relative_loss": np.exp(log_loss - min(validation.log_loss.values(), default=0.0)),
        "n_origins": validation.n_origins,
        "chosen_at": validation.chosen_at,
        "stretch": float(np.exp(np.log(stretch).mean())),
        "borrowed_seasons": ", ".join(borrowed_seasons(problem)),
    }
