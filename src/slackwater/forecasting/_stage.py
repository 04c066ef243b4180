"""The forecast stage."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slackwater.core import Floats, Skipped, StageResult
from slackwater.forecasting._distribution import quantile_function, reorder_like, uniform_ranks
from slackwater.forecasting._driver import restore_effect
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._problem import known_steps, make_problem, usable_effect
from slackwater.forecasting._registry import forecaster
from slackwater.forecasting._rows import forecast_rows
from slackwater.forecasting.ensemble._pooling import choices_from_pool
from slackwater.group import Group


@dataclass(frozen=True)
class ForecastChoices:
    by_problem: dict[str, Any]
    """A forecaster's choices, by its name and the covariates that it was given."""


def forecast_group(group: Group) -> StageResult:
    """Forecast one group from its last value.

    Where the chosen model cannot run, auto or else seasonal naive answers under its own name.
    """
    problem = make_problem(group)
    notes = _outside_bounds(group, problem)
    if not np.ptp(problem.y) and usable_effect(group) is None:
        flat = Prediction(np.full((1, problem.horizon), problem.y[0]))
        return StageResult(forecast_rows(problem, flat, "constant"), reason="; ".join(notes))
    preferred = dict.fromkeys([problem.settings.model, "auto"])
    for name in preferred:
        try:
            return _forecast_with(name, group, problem, notes)
        except Skipped as refusal:
            notes.append(f"{name} did not run: {refusal}")
    return _forecast_with("seasonal_naive", group, problem, notes)


def _forecast_with(model: str, group: Group, problem: Problem, notes: list[str]) -> StageResult:
    remembered = {} if group.choices is None else group.choices.by_problem
    made: dict[str, Any] = {}

    def predict(part: Problem) -> Prediction:
        key = repr((model, part.covariate_names))
        choices = remembered.get(key)
        if choices is None and model == "auto":
            choices = choices_from_pool(group.own, part)
        prediction = forecaster(model)(replace(part, choices=choices))
        if prediction.choices is not None:
            made[key] = prediction.choices
        return prediction

    prediction = predict(problem)
    effect = usable_effect(group)
    # A covariate that is given for only the first steps informs those; later ones go without it.
    others = list(group.series.covariates)[effect is not None :]
    for steps in sorted({known_steps(group.series, name) for name in others}, reverse=True):
        if 0 < steps < problem.horizon:
            prediction = _splice(predict(make_problem(group, steps)), prediction, problem)
    if effect is not None:
        prediction = restore_effect(prediction, problem, group, effect)
    is_kept = made.keys() == remembered.keys() and all(made[key] is remembered[key] for key in made)
    return StageResult(
        {**forecast_rows(problem, prediction, model), **prediction.tables},
        choices=group.choices if is_kept else ForecastChoices(made),
        reason="; ".join(notes),
    )


def _splice(head: Prediction, whole: Prediction, problem: Problem) -> Prediction:
    """`whole` with the distributions of its first steps taken from `head`."""
    steps = head.paths.shape[1]
    first, rest = (quantile_function(part, problem.bounds) for part in (head, whole))
    ranks = uniform_ranks(whole.paths[:, :steps], np.random.default_rng(problem.seed))
    paths = np.hstack([reorder_like(np.sort(head.paths, axis=0), ranks), whole.paths[:, steps:]])

    def quantiles(levels: Floats) -> Floats:
        return np.hstack([first(levels), rest(levels)[:, steps:]])

    return replace(whole, paths=paths, quantiles=quantiles)


def _outside_bounds(group: Group, problem: Problem) -> list[str]:
    value, (low, high) = group.series.value, problem.bounds
    count = np.count_nonzero((value < low) | (value > high))
    return [f"{count} of the values lie outside forecast.bounds and were read as the bound"] if count else []
