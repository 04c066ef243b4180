"""The rows that a forecast publishes."""

import numpy as np

from slackwater.core import Columns, Floats, Ints
from slackwater.forecasting._distribution import even_levels, quantiles_of, sorted_quantiles
from slackwater.forecasting._model import Prediction, Problem

_SUMMARY_LEVELS = {
    "median": 0.5,
    "lower_50": 0.25,
    "upper_50": 0.75,
    "lower_80": 0.1,
    "upper_80": 0.9,
    "lower_95": 0.025,
    "upper_95": 0.975,
}


def forecast_rows(
    problem: Problem, prediction: Prediction, model: str, total: float | None = None
) -> dict[str, Columns]:
    """Every table of one distribution. All levels are read in one go, so that the tables agree.

    With `total`, the prediction is of the rises of a running total that stands at that value.
    """
    settings = problem.settings
    asked, points = np.array(settings.quantiles), even_levels(settings.points)
    levels = np.unique(np.concatenate([asked, points, list(_SUMMARY_LEVELS.values())]))
    steps, quantiles, paths = _outcomes(problem, prediction, levels, total)
    totals = sorted_quantiles(np.sort(paths.sum(axis=1))[:, None], asked)[:, 0]
    origin = problem.ts[-problem.horizon - 1]
    future = problem.ts[-problem.horizon :].to_numpy()[steps - 1]

    def periods(rows_each: int) -> Columns:
        return {"origin": origin, "ts": future.repeat(rows_each), "step": steps.repeat(rows_each)}

    def at(wanted: Floats | float) -> Floats:
        return quantiles[np.searchsorted(levels, wanted)].T.ravel()

    tables: dict[str, Columns] = {
        "forecast_quantiles": {
            **periods(len(asked)),
            "quantile": np.tile(asked, len(steps)),
            "value": at(asked),
            "model": model,
        },
        "forecast_summary": _summary(
            problem, steps, at(np.array(list(_SUMMARY_LEVELS.values()))), paths, model
        ),
        "forecast_totals": {
            "origin": origin,
            "last_ts": problem.ts[-1],
            "steps": len(steps),
            "quantile": asked,
            "value": totals.round() if problem.is_count else totals,
            "model": model,
        },
    }
    if settings.points:
        ranks = np.tile(np.arange(1, settings.points + 1), len(steps))
        tables["forecast_points"] = {**periods(settings.points), "point": ranks, "value": at(points)}
    if settings.thresholds:
        thresholds = np.array(settings.thresholds)
        peaks = np.maximum.accumulate(paths, axis=1)
        tables["forecast_thresholds"] = {
            **periods(len(thresholds)),
            "threshold": np.tile(thresholds, len(steps)),
            "probability": (paths[:, :, None] > thresholds).mean(axis=0).ravel(),
            "probability_by": (peaks[:, :, None] > thresholds).mean(axis=0).ravel(),
        }
    return tables


def summary_rows(problem: Problem, prediction: Prediction, model: str, total: float | None) -> Columns:
    """The rows of `forecast_summary` alone."""
    levels = np.array(list(_SUMMARY_LEVELS.values()))
    steps, quantiles, paths = _outcomes(problem, prediction, np.sort(levels), total)
    return _summary(problem, steps, quantiles[levels.argsort().argsort()].T, paths, model)


def _summary(problem: Problem, steps: Ints, quantiles: Floats, paths: Floats, model: str) -> Columns:
    """`quantiles` holds each step's values at `_SUMMARY_LEVELS`."""
    return {
        "origin": problem.ts[-problem.horizon - 1],
        "ts": problem.ts[-problem.horizon :].to_numpy()[steps - 1],
        "step": steps,
        "mean": paths.mean(axis=0).clip(paths.min(axis=0), paths.max(axis=0)),
        **dict(zip(_SUMMARY_LEVELS, quantiles.reshape(-1, len(_SUMMARY_LEVELS)).T, strict=True)),
        "model": model,
    }


def _outcomes(
    problem: Problem, prediction: Prediction, levels: Floats, total: float | None
) -> tuple[Ints, Floats, Floats]:
    """The steps that are published, with their quantiles and paths.

    A closed period is 0, or for a level such as a price it is left out.
    """
    is_closed = problem.features.is_closed[-problem.horizon :]
    paths = np.where(is_closed, 0.0, _possible(prediction.paths, problem))
    if total is None:
        quantiles = _possible(quantiles_of(prediction, levels, problem.bounds), problem)
        quantiles = np.where(is_closed, 0.0, quantiles)
    else:
        paths = total + paths.cumsum(axis=1)
        quantiles = sorted_quantiles(np.sort(paths, axis=0), levels)
        quantiles = quantiles.round() if problem.is_count and not total % 1 else quantiles
    is_shown = ~(is_closed & np.isnan(problem.features.closed_value))
    return np.flatnonzero(is_shown) + 1, quantiles[:, is_shown], paths[:, is_shown]


def _possible(values: Floats, problem: Problem) -> Floats:
    """Whole for counts, and within the bounds. A rate that never touched a bound stays short of it."""
    low, high = problem.bounds
    if problem.is_count:
        return values.round().clip(low, high) + 0.0  # adding 0 turns -0 into 0
    if np.isfinite(high - low):
        low, high = low + 1e-3 * (problem.y.min() - low), high - 1e-3 * (high - problem.y.max())
    return values.clip(low, high)
