"""One group's forecasts from one past origin, by each model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from slackwater.backtesting._origins import horizon_of
from slackwater.backtesting._past import PastPool, group_at, pool_for
from slackwater.backtesting._replay import forecast_at, replay_of, with_forecast
from slackwater.backtesting._scores import Replay, actuals_after
from slackwater.group import Group
from slackwater.hierarchy import BaseForecast, base_forecast
from slackwater.stages import Outcome

BENCHMARK = "seasonal_naive"
"""The model against which skill is measured."""
DENSITY_LEVELS = (0.01, 0.025, *(part / 20 for part in range(1, 20)), 0.975, 0.99)
"""Published besides `forecast.quantiles`, for the intervals' coverage and the report's density plots."""

Pools = Mapping[str, Sequence[PastPool]]
"""By model."""


@dataclass(frozen=True)
class Fold:
    """Each mapping is by model."""

    origin: pd.Timestamp
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    replays: dict[str, Replay] = field(default_factory=dict)
    """Of the models that can be scored."""
    pooled_through: dict[str, pd.Timestamp] = field(default_factory=dict)
    bases: dict[str, BaseForecast] = field(default_factory=dict)
    """For reconciliation, where there are totals."""


def run_fold(group: Group, origin: int, pools: Pools, latest: pd.Timestamp | None = None) -> Fold:
    """`latest` is the period that the other groups had reached, where they are forecast together."""
    series, settings = group.series, group.settings
    horizon, date = horizon_of(series, settings), series.ts[origin]
    actuals = actuals_after(series, origin, horizon, settings)
    if np.isnan(actuals.outcome).all() and latest is None:
        gap = Outcome("skipped", f"needs a value in the {horizon} periods after the origin; has none")
        return Fold(date, dict.fromkeys(pools, gap))
    levels = tuple(sorted({*settings.forecast.quantiles, *DENSITY_LEVELS}))
    # The pools of the stages before the forecast are the same for every model.
    (past, trouble), fold = group_at(group, origin, pools[BENCHMARK]), Fold(date)
    for model in pools:
        pool = pool_for(pools[model], latest or date)
        asked = with_forecast(settings, model=model, quantiles=levels)
        given = replace(past, settings=asked, shared=pool.shared, latest=latest or date)
        done = forecast_at(given)
        result = replay_of(done, given, actuals)
        if isinstance(result, Replay):
            fold.replays[model] = result
            result = Outcome("ok", "; ".join(filter(None, [*trouble, pool.trouble])))
        fold.outcomes[model] = result
        if pool.shared is not None:
            fold.pooled_through[model] = pool.cutoff
        if latest is not None:
            fold.bases[model] = base_forecast(replace(past, forecast=done.carry))
    return fold
