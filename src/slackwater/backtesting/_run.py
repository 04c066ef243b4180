"""`slackwater backtest`: forecast each group from past origins, and score the forecasts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from slackwater.backtesting._origins import horizon_of, plan_origins
from slackwater.backtesting._past import PastPool, group_at, pool_for, pool_the_past
from slackwater.backtesting._replay import replay, with_forecast
from slackwater.backtesting._scores import Replay, actuals_after, score
from slackwater.core import Columns
from slackwater.group import Group, Groups
from slackwater.settings import Settings
from slackwater.stages import Outcome, describe

BENCHMARK = "seasonal_naive"
"""The model against which skill is measured."""
DENSITY_LEVELS = (0.01, 0.025, *(part / 20 for part in range(1, 20)), 0.975, 0.99)
"""Published besides `forecast.quantiles`, for the intervals' coverage and the report's density plots."""


def backtest(groups: Groups, settings: Settings) -> Iterator[tuple[str, Mapping[str, Columns]]]:
    """Every group's key and its tables, in key order. A table without rows is left out."""
    models = dict.fromkeys((*(settings.backtest.models or (settings.forecast.model,)), BENCHMARK))
    dates = dict(groups.map(_dates, settings)) if settings.run.pooling else {}
    starts = {key: start for key, (start, _) in dates.items()}
    origins = [origin for _, own in dates.values() for origin in own]
    pools = {
        model: pool_the_past(groups, with_forecast(settings, model=model), starts, origins)
        for model in models
    }
    waiting = iter(groups.keys)
    lost = Outcome("failed", "the group could not be read, or its worker died or ran out of time")
    for key, tables in groups.map(_attempt_group, settings, pools):
        while (passed := next(waiting)) != key:
            yield passed, _untested(list(models), lost)
        yield key, tables
    for passed in waiting:
        yield passed, _untested(list(models), lost)


def _origins(group: Group, settings: Settings) -> list[int]:
    horizon = horizon_of(group.series, settings)
    return plan_origins(group.series, horizon, settings.backtest.origins, settings.backtest.step)


def _dates(group: Group, settings: Settings) -> tuple[pd.Timestamp, list[pd.Timestamp]]:
    series = group.series
    return series.ts[series.first], [series.ts[origin] for origin in _origins(group, settings)]


def _attempt_group(
    group: Group, settings: Settings, pools: Mapping[str, Sequence[PastPool]]
) -> Mapping[str, Columns]:
    try:
        return _backtest_group(replace(group, settings=settings), pools)
    except Exception as error:  # noqa: BLE001 - one group's trouble becomes its status
        return _untested(list(pools), Outcome("failed", describe(error)))


def _backtest_group(group: Group, pools: Mapping[str, Sequence[PastPool]]) -> Mapping[str, Columns]:
    series, settings = group.series, group.settings
    horizon, origins = horizon_of(series, settings), _origins(group, settings)
    levels = tuple(sorted({*settings.forecast.quantiles, *DENSITY_LEVELS}))
    replays: dict[str, dict[int, Replay]] = defaultdict(dict)
    statuses = []
    for fold, origin in enumerate(origins, start=1):
        date, actuals = series.ts[origin], actuals_after(series, origin, horizon, settings)
        if np.isnan(actuals.outcome).all():
            gap = Outcome("skipped", f"needs a value in the {horizon} periods after the origin; has none")
            statuses += [_status(model, fold, gap, date) for model in pools]
            continue
        # The pools of the stages before the forecast are the same for every model.
        past, trouble = group_at(group, origin, pools[BENCHMARK])
        for model in pools:
            pool = pool_for(pools[model], date)
            asked = with_forecast(settings, model=model, quantiles=levels)
            result = replay(replace(past, settings=asked, shared=pool.shared), actuals)
            if isinstance(result, Replay):
                replays[model][origin] = result
                result = Outcome("ok", "; ".join(filter(None, [*trouble, pool.trouble])))
            statuses.append(_status(model, fold, result, date, None if pool.shared is None else pool.cutoff))
    wanted = settings.backtest.origins
    reason = f"needs room for {wanted} origins; its {series.observed.sum()} values leave {len(origins)}"
    for fold in range(len(origins) + 1, wanted + 1):
        statuses += [_status(model, fold, Outcome("skipped", reason)) for model in pools]

    parts: dict[str, list[Columns]] = defaultdict(list, backtest_status=statuses)
    for model, by_origin in replays.items():
        own, naive = (
            list(by_origin.values()),
            [replays.get(BENCHMARK, {}).get(origin) for origin in by_origin],
        )
        by_step = score(own, naive, settings.forecast.quantiles, by_step=True)
        by_step = {"model": np.full(horizon, model), "step": np.arange(1, horizon + 1), **by_step}
        parts["backtest_scores"].append(
            {name: cells[by_step["n_outcomes"] > 0] for name, cells in by_step.items()}
        )
        overall = score(own, naive, settings.forecast.quantiles, by_step=False)
        parts["backtest_summary"].append({"model": [model], **overall})
        parts["backtest_forecasts"] += [
            _rows(model, series.ts[origin], one) for origin, one in by_origin.items()
        ]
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


def _untested(models: Sequence[str], outcome: Outcome) -> Mapping[str, Columns]:
    return {"backtest_status": _stack([_status(model, 1, outcome) for model in models])}


def _stack(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
