"""`slackwater backtest`: forecast each group from past origins, and score the forecasts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from slackwater.backtesting._folds import BENCHMARK, Pools, run_fold
from slackwater.backtesting._origins import horizon_of, plan_origins
from slackwater.backtesting._past import pool_the_past
from slackwater.backtesting._replay import with_forecast
from slackwater.backtesting._tables import backtest_rows, untested
from slackwater.backtesting._together import backtest_together, shared_origins
from slackwater.core import Columns
from slackwater.group import Group, Groups
from slackwater.settings import Settings
from slackwater.stages import Outcome, describe


def backtest(groups: Groups, settings: Settings) -> Iterator[tuple[str, Mapping[str, Columns]]]:
    """Every group's key and its tables, in key order. A table without rows is left out."""
    models = dict.fromkeys((*(settings.backtest.models or (settings.forecast.model,)), BENCHMARK))
    dates = dict(groups.map(_dates, settings)) if settings.run.pooling or settings.source.totals else {}
    starts = {key: start for key, (start, _) in dates.items()}
    origins = [origin for _, own in dates.values() for origin in own]
    if settings.source.totals:
        origins = shared_origins({key: own for key, (_, own) in dates.items()}, settings)
    pools = {
        model: pool_the_past(groups, with_forecast(settings, model=model), starts, origins)
        for model in models
    }
    waiting = iter(groups.keys)
    lost = Outcome("failed", "the group could not be read, or its worker died or ran out of time")
    if settings.source.totals:
        results = backtest_together(groups, settings, pools, origins)
    else:
        results = groups.map(_backtest_group, settings, pools)
    for key, tables in results:
        while (passed := next(waiting)) != key:
            yield passed, untested(list(models), lost)
        yield key, tables
    for passed in waiting:
        yield passed, untested(list(models), lost)


def _origins(group: Group, settings: Settings) -> list[int]:
    horizon = horizon_of(group.series, settings)
    return plan_origins(group.series, horizon, settings.backtest.origins, settings.backtest.step)


def _dates(group: Group, settings: Settings) -> tuple[pd.Timestamp, list[pd.Timestamp]]:
    series = group.series
    return series.ts[series.first], [series.ts[origin] for origin in _origins(group, settings)]


def _backtest_group(group: Group, settings: Settings, pools: Pools) -> Mapping[str, Columns]:
    try:
        folds = [
            run_fold(replace(group, settings=settings), origin, pools) for origin in _origins(group, settings)
        ]
        return backtest_rows(folds, list(pools), int(group.series.observed.sum()), settings)
    except Exception as error:  # noqa: BLE001 - one group's trouble becomes its status
        return untested(list(pools), Outcome("failed", describe(error)))
