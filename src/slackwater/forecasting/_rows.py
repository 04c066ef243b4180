"""The rows that a forecast publishes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater.core import Columns, Floats, Ints
from slackwater.forecasting._distribution import even_levels, quantiles_of, sorted_quantiles
from slackwater.forecasting._model import Prediction, Problem
from slackwater.settings import ForecastSettings

_SUMMARY_LEVELS = {
    "median": 0.5,
    "lower_50": 0.25,
    "upper_50": 0.75,
    "lower_80": 0.1,
    "upper_80": 0.9,
    "lower_95": 0.025,
    "upper_95": 0.975,
}


@dataclass(frozen=True)
class Distribution:
    """A forecast as it is published: joint paths over the future periods that have a value."""

    origin: pd.Timestamp
    last_ts: pd.Timestamp
    """The end of the horizon."""
    ts: np.ndarray
    steps: Ints
    paths: np.ndarray
    """One row a path, and one column for each of `ts`."""
    bounds: tuple[float, float]
    is_count: bool
    is_running_total: bool
    model: str

    def quantiles(self, levels: Floats) -> Floats:
        """Those of the paths: a row for each level, and a column for each of `ts`."""
        quantiles = sorted_quantiles(np.sort(self.paths, axis=0), levels)
        return quantiles.round() if self.is_count else quantiles


Quantiles = Callable[[Floats], Floats]
"""From rising levels to a (level, step) array."""


def published(
    problem: Problem, prediction: Prediction, model: str, total: float | None
) -> tuple[Distribution, Quantiles | None]:
    """The distribution, and its quantiles where they are known better than its paths show.

    With `total`, the prediction is of the rises of a running total that stands at that value. A closed period
    is 0, or for a level such as a price it is left out.
    """
    is_closed = problem.features.is_closed[-problem.horizon :]
    is_shown = ~(is_closed & np.isnan(problem.features.closed_value))
    paths = np.where(is_closed, 0.0, _possible(prediction.paths, problem))
    distribution = Distribution(
        origin=problem.ts[-problem.horizon - 1],
        last_ts=problem.ts[-1],
        ts=problem.ts[-problem.horizon :].to_numpy()[is_shown],
        steps=np.flatnonzero(is_shown) + 1,
        paths=(paths if total is None else total + paths.cumsum(axis=1))[:, is_shown],
        bounds=problem.bounds if total is None else (total, np.inf),
        is_count=problem.is_count and not (total or 0) % 1,
        is_running_total=total is not None,
        model=model,
    )

    def quantiles(levels: Floats) -> Floats:
        values = _possible(quantiles_of(prediction, levels, problem.bounds), problem)
        return np.where(is_closed, 0.0, values)[:, is_shown]

    return distribution, quantiles if total is None else None


def distribution_rows(
    own: Distribution, settings: ForecastSettings, exact: Quantiles | None = None
) -> dict[str, Columns]:
    """Every table of one distribution. All levels are read in one go, so that the tables agree."""
    asked, points = np.array(settings.quantiles), even_levels(settings.points)
    levels = np.unique(np.concatenate([asked, points, list(_SUMMARY_LEVELS.values())]))
    steps, paths, quantiles = own.steps, own.paths, (exact or own.quantiles)(levels)
    totals = sorted_quantiles(np.sort(paths.sum(axis=1))[:, None], asked)[:, 0]

    def periods(rows_each: int) -> Columns:
        return {"origin": own.origin, "ts": own.ts.repeat(rows_each), "step": steps.repeat(rows_each)}

    def at(wanted: Floats | float) -> Floats:
        return quantiles[np.searchsorted(levels, wanted)].T.ravel()

    tables: dict[str, Columns] = {
        "forecast_quantiles": {
            **periods(len(asked)),
            "quantile": np.tile(asked, len(steps)),
            "value": at(asked),
            "model": own.model,
        },
        "forecast_summary": _summary(own, at(np.array(list(_SUMMARY_LEVELS.values())))),
        "forecast_totals": {
            "origin": own.origin,
            "last_ts": own.last_ts,
            "steps": len(steps),
            "quantile": asked,
            "value": totals.round() if own.is_count else totals,
            "model": own.model,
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
    own, exact = published(problem, prediction, model, total)
    return _summary(own, (exact or own.quantiles)(np.sort(levels))[levels.argsort().argsort()].T)


def _summary(own: Distribution, quantiles: Floats) -> Columns:
    """`quantiles` holds each step's values at `_SUMMARY_LEVELS`."""
    return {
        "origin": own.origin,
        "ts": own.ts,
        "step": own.steps,
        "mean": own.paths.mean(axis=0).clip(own.paths.min(axis=0), own.paths.max(axis=0)),
        **dict(zip(_SUMMARY_LEVELS, quantiles.reshape(-1, len(_SUMMARY_LEVELS)).T, strict=True)),
        "model": own.model,
    }


def _possible(values: Floats, problem: Problem) -> Floats:
    """Whole for counts, and within the bounds. A rate that never touched a bound stays short of it."""
    low, high = problem.bounds
    if problem.is_count:
        return values.round().clip(low, high) + 0.0  # adding 0 turns -0 into 0
    if np.isfinite(high - low):
        low, high = low + 1e-3 * (problem.y.min() - low), high - 1e-3 * (high - problem.y.max())
    return values.clip(low, high)
