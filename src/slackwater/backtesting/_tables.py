"""The rows that a backtest publishes for one group."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from slackwater.backtesting._folds import BENCHMARK, Fold
from slackwater.backtesting._scores import Replay, score
from slackwater.core import Columns
from slackwater.settings import Settings
from slackwater.stages import Outcome


def backtest_rows(
    folds: Sequence[Fold], models: Sequence[str], n_values: int, settings: Settings
) -> Mapping[str, Columns]:
    """`folds` are the latest first. A table without rows is left out."""
    statuses = [
        _status(model, number, fold.outcomes[model], fold.origin, fold.pooled_through.get(model))
        for number, fold in enumerate(folds, start=1)
        for model in models
    ]
    wanted = settings.backtest.origins
    reason = f"needs room for {wanted} origins; its {n_values} values leave {len(folds)}"
    for number in range(len(folds) + 1, wanted + 1):
        statuses += [_status(model, number, Outcome("skipped", reason)) for model in models]
    parts: dict[str, list[Columns]] = defaultdict(list, backtest_status=statuses)
    for model in models:
        if not (scored := [fold for fold in folds if model in fold.replays]):
            continue
        own, naive = (
            [fold.replays[model] for fold in scored],
            [fold.replays.get(BENCHMARK) for fold in scored],
        )
        horizon = len(own[0].mean)
        by_step = score(own, naive, settings.forecast.quantiles, by_step=True)
        by_step = {"model": np.full(horizon, model), "step": np.arange(1, horizon + 1), **by_step}
        parts["backtest_scores"].append(
            {name: cells[by_step["n_outcomes"] > 0] for name, cells in by_step.items()}
        )
        overall = score(own, naive, settings.forecast.quantiles, by_step=False)
        parts["backtest_summary"].append({"model": [model], **overall})
        parts["backtest_forecasts"] += [_rows(model, fold.origin, fold.replays[model]) for fold in scored]
    return {table: _stack(rows) for table, rows in parts.items()}


def _rows(model: str, origin: pd.Timestamp, one: Replay) -> Columns:
    """The rows of `backtest_forecasts`, for the steps that were forecast."""
    count, horizon = one.quantiles.shape
    rows = {
        "model": np.full(count * horizon, model, dtype=object),
        "origin": np.full(count * horizon, origin.to_datetime64()),
        "ts": one.ts.repeat(count),
        "step": np.arange(1, horizon + 1).repeat(count),
        "quantile": np.tile(one.levels, horizon),
        "value": one.quantiles.T.ravel(),
        "mean": one.mean.repeat(count),
        "outcome": one.actuals.outcome.repeat(count),
    }
    return {name: cells[~np.isnan(rows["mean"])] for name, cells in rows.items()}


def _status(model: str, fold: int, outcome: Outcome, origin: Any = None, pooled: Any = None) -> Columns:
    return {
        "model": [model],
        "fold": [fold],
        "origin": np.array([origin], dtype="datetime64[us]"),
        "status": [outcome.status],
        "reason": [outcome.reason],
        "pooled_through": np.array([pooled], dtype="datetime64[us]"),
    }


def untested(models: Sequence[str], outcome: Outcome) -> Mapping[str, Columns]:
    return {"backtest_status": _stack([_status(model, 1, outcome) for model in models])}


def _stack(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
