"""The stages before the forecast, and the pooling, redone on the past alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from slackwater.backtesting._origins import known_at
from slackwater.group import Group, Groups
from slackwater.settings import Settings
from slackwater.stages import attempt, attempt_pooling

T = TypeVar("T")


def group_at(group: Group, origin: int) -> tuple[Group, list[str]]:
    """The group as the forecast stage would have met it at `origin`, and the stages that failed there."""
    series = known_at(group.series, origin)
    past = Group(series, group.settings, latest=series.ts[origin])
    decant = attempt("decant", past.settings, past)
    past = replace(past, effect=decant.carry)
    whiten = attempt("whiten", past.settings, past)
    outcomes = {"decant": decant, "whiten": whiten}
    trouble = [
        f"{stage} failed: {done.reason}" for stage, done in outcomes.items() if done.status == "failed"
    ]
    return replace(past, rhythm=whiten.carry), trouble


@dataclass(frozen=True)
class PastGroups:
    """`Groups` that know nothing after `cutoff`, not even that other groups were to begin."""

    groups: Groups
    cutoff: pd.Timestamp
    settings: Settings
    keys: Sequence[str]

    def map(
        self, function: Callable[..., T], *arguments: Any, keys: Sequence[str] | None = None
    ) -> Iterator[tuple[str, T]]:
        keys = self.keys if keys is None else keys
        return self.groups.map(_on_past, self.cutoff, self.settings, function, arguments, keys=keys)


def _on_past(
    group: Group, cutoff: pd.Timestamp, settings: Settings, function: Callable[..., T], arguments: tuple
) -> T:
    series = group.series
    origin = int(np.flatnonzero(series.observed & (series.ts <= cutoff))[-1])
    past, _ = group_at(replace(group, settings=settings), origin)
    return function(past, *arguments)


@dataclass(frozen=True)
class PastPool:
    cutoff: pd.Timestamp
    shared: Any = None
    trouble: str = ""


def pool_the_past(
    groups: Groups, settings: Settings, starts: Mapping[str, pd.Timestamp], origins: Sequence[pd.Timestamp]
) -> list[PastPool]:
    """Pools in date order, such that each of `origins` has one that is no later than itself."""
    if not settings.run.pooling:
        return []
    dates, most = sorted(origins), settings.backtest.max_pools
    if len(set(dates)) > most:
        dates = [dates[part * len(dates) // most] for part in range(most)]
    pools = []
    for cutoff in sorted(set(dates)):
        past = PastGroups(groups, cutoff, settings, sorted(key for key in starts if starts[key] <= cutoff))
        pool, trouble = attempt_pooling("forecast_pool", past, settings, None)
        pools.append(PastPool(cutoff, pool.shared, trouble))
    return pools


def pool_for(pools: Sequence[PastPool], origin: pd.Timestamp) -> PastPool:
    return next((pool for pool in reversed(pools) if pool.cutoff <= origin), PastPool(origin))
