"""The forecast stage."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from slackwater.breaks import Findings, break_rows
from slackwater.core import Floats, Skipped, StageResult
from slackwater.forecasting._distribution import quantile_function, reorder_like, uniform_ranks
from slackwater.forecasting._driver import Regression, restore_effect
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._outlook import NEGLIGIBLE, allow_for_new_events, mix_alternative
from slackwater.forecasting._problem import Prepared, known_steps, new_event_factor, prepare, problem_of
from slackwater.forecasting._registry import forecaster
from slackwater.forecasting._rows import distribution_rows, published
from slackwater.forecasting._scenarios import scenario_rows
from slackwater.forecasting.ensemble._auto import AutoChoices
from slackwater.forecasting.ensemble._batching import reader
from slackwater.forecasting.ensemble._pooling import choices_from_pool
from slackwater.forecasting.regression._forecaster import Estimates
from slackwater.group import Group


@dataclass(frozen=True)
class ForecastChoices:
    by_problem: dict[str, Any]
    """A forecaster's choices, by its name and the covariates that it was given; and those for the driver."""
    findings: Findings | None = None
    """The latest search for breaks."""


def forecast_group(group: Group) -> StageResult:
    """Forecast one group from its last value.

    Where the chosen model cannot run, auto or else seasonal naive answers under its own name.
    """
    earlier = group.choices or group.own
    prepared = prepare(group, earlier and earlier.findings)
    problem = problem_of(prepared)
    notes = _outside_bounds(prepared.group, problem)
    if prepared.total is not None:
        notes.append("it never fell, so it is forecast as a running total; forecast.bounds overrules that")
    if _has_ended(prepared, problem) or (not np.ptp(problem.y[problem.observed]) and prepared.effect is None):
        return _forecast_with("constant", prepared, problem, notes)
    for name in dict.fromkeys([problem.settings.model, "auto"]):
        try:
            return _forecast_with(name, prepared, problem, notes)
        except Skipped as refusal:
            notes.append(f"{name} did not run: {refusal}")
    return _forecast_with("seasonal_naive", prepared, problem, notes)


def _has_ended(prepared: Prepared, problem: Problem) -> bool:
    """Whether sales stopped so long ago that their return within the horizon can be ignored."""
    other = prepared.history.alternative
    if other is None or other.factor or other.offset:
        return False
    return bool(other.probability(problem.horizon).min() > 1 - NEGLIGIBLE)


def _forecast_with(model: str, prepared: Prepared, problem: Problem, notes: list[str]) -> StageResult:
    group = prepared.group
    remembered = {} if group.choices is None else group.choices.by_problem
    made: dict[str, Any] = {}
    precomputed = reader(group.own and group.own.precomputed)

    def predict(part: Problem) -> Prediction:
        if model == "constant":
            level = 0.0 if _has_ended(prepared, problem) else part.y[part.observed][0]
            return Prediction(np.full((part.n_paths, part.horizon), level))
        key = repr((model, part.covariate_names))
        choices = made.get(key, remembered.get(key))
        if choices is None and model == "auto":
            choices = choices_from_pool(group.own, part)
        prediction = forecaster(model)(replace(part, choices=choices, precomputed=precomputed))
        if prediction.choices is not None:
            # The base forecast comes first, and no scenario may change what it remembers.
            made.setdefault(key, prediction.choices)
        return prediction

    def regression(key: str, part: Problem) -> Prediction:
        prediction = forecaster("regression")(replace(part, choices=made.get(key, remembered.get(key))))
        made.setdefault(key, prediction.choices)
        return prediction

    forecast = partial(_distribution, predict, regression, is_constant=model == "constant")
    prediction = forecast(prepared, problem)
    distribution, quantiles = published(problem, prediction, model, prepared.total)
    tables = {**distribution_rows(distribution, problem.settings, quantiles), **prediction.tables}
    if prepared.history.breaks:
        tables["breaks"] = break_rows(prepared.history, group.series.ts, group.series.freq)
    if problem.settings.scenarios:
        rows, warnings = scenario_rows(forecast, prepared, problem, prediction, model)
        tables |= {"forecast_scenarios": rows} if rows else {}
        notes = notes + warnings
    is_kept = made.keys() == remembered.keys() and all(made[key] is remembered[key] for key in made)
    findings = prepared.history.findings
    is_kept = is_kept and (findings is None or findings is (group.choices and group.choices.findings))
    choices = group.choices if is_kept else ForecastChoices(made, findings)
    keeps_date = bool(group.choices) and all(_is_same_choice(made[key], remembered.get(key)) for key in made)
    # Reconciliation needs the paths, and single precision halves what they take on disk.
    carry = (
        replace(distribution, paths=distribution.paths.astype(np.float32))
        if group.settings.source.totals
        else None
    )
    return StageResult(tables, carry, choices=choices, reason="; ".join(notes), keeps_date=keeps_date)


def _is_same_choice(new: Any, old: Any) -> bool:
    """Whether a forecaster chose as before, although it may have estimated its coefficients again."""
    if isinstance(new, AutoChoices):
        return old is not None and new.validation is old.validation
    return new is old or isinstance(new, Estimates)


def _distribution(
    predict: Callable[[Problem], Prediction],
    regression: Regression,
    prepared: Prepared,
    problem: Problem,
    is_constant: bool,
) -> Prediction:
    """A forecaster's prediction, with all that was taken out of the history put back."""
    group, effect = prepared.group, prepared.effect
    prediction = predict(problem)
    # A covariate that is given for only the first steps informs those; later ones go without it.
    others = list(group.series.covariates)[effect is not None :]
    for steps in sorted({known_steps(group.series, name) for name in others}, reverse=True):
        if 0 < steps < problem.horizon:
            prediction = _splice(predict(problem_of(prepared, steps)), prediction, problem)
    if effect is not None and not is_constant:
        prediction = restore_effect(prediction, problem, group, effect, regression)
    if prepared.history.alternative is not None:
        prediction = mix_alternative(prediction, problem, prepared.history.alternative)
    if not is_constant and problem.features.is_unprecedented[-problem.horizon :].any():
        prediction = allow_for_new_events(prediction, problem, new_event_factor(prepared, problem.horizon))
    return prediction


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
    low, high = problem.bounds
    value = group.series.value[: group.series.last + 1][-len(problem.y) :][problem.observed]
    count = np.count_nonzero((value < low) | (value > high))
    return [f"{count} of the values lie outside forecast.bounds and were read as the bound"] if count else []
