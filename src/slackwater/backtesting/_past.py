"""The stages before the forecast, and the pooling, redone on the past alone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from slackwater.backtesting._origins import known_at
from slackwater.group import Group, Groups
from slackwater.settings import Settings
from slackwater.stages import (
    POOL_BEFORE,
    POOLINGS,
    attempt,
    attempt_pooling,
    stages_before,
    with_carry,
    with_needs,
)

T = TypeVar("T")


def group_at(group: Group, origin: int, pools: Sequence["PastPool"] = ()) -> tuple[Group, list[str]]:
    """The group as the forecast stage would have met it at `origin`, and the stages that failed there.

    The earlier stages get what the latest of `pools` that is no later than the origin learned for them.
    """
    return _before("forecast", group, origin, pool_for(pools, group.series.ts[origin]).by_stage)


def _before(stage: str, group: Group, origin: int, shared: Mapping[str, Any]) -> tuple[Group, list[str]]:
    series, date = known_at(group.series, origin), group.series.ts[origin]
    answers = tuple(replace(one, ended=min(one.ended, date)) for one in group.answers if one.started <= date)
    past, trouble = Group(series, group.settings, latest=date, answers=answers), []
    for earlier in stages_before(stage)[1:]:
        done = attempt(earlier, past.settings, replace(past, shared=shared.get(earlier)))
        past = with_carry(past, earlier, done.carry)
        trouble += [f"{earlier} failed: {done.reason}"] if done.status == "failed" else []
    return past, trouble


@dataclass(frozen=True)
class PastGroups:
    """`Groups` that know nothing after `cutoff`, not even that other groups were to begin."""

    groups: Groups
    cutoff: pd.Timestamp
    settings: Settings
    keys: Sequence[str]
    stage: str
    """The groups are as this stage would have met them."""
    shared: Mapping[str, Any]
    """What the poolings before the earlier stages learned, by stage."""

    def map(
        self, function: Callable[..., T], *arguments: Any, keys: Sequence[str] | None = None
    ) -> Iterator[tuple[str, T]]:
        past = (self.cutoff, self.settings, self.stage, self.shared)
        return self.groups.map(_on_past, *past, function, arguments, keys=self.keys if keys is None else keys)


def _on_past(
    group: Group,
    cutoff: pd.Timestamp,
    settings: Settings,
    stage: str,
    shared: Mapping[str, Any],
    function: Callable[..., T],
    arguments: tuple,
) -> T:
    series = group.series
    origin = int(np.flatnonzero(series.observed & (series.ts <= cutoff))[-1])
    past, _ = _before(stage, replace(group, settings=settings), origin, shared)
    return function(past, *arguments)


@dataclass(frozen=True)
class PastPool:
    """What the poolings learned from the periods up to `cutoff`."""

    cutoff: pd.Timestamp
    by_stage: Mapping[str, Any] = field(default_factory=dict)
    """`Pool.shared`, by the stage that receives it."""
    trouble: str = ""

    @property
    def shared(self) -> Any:
        """What the forecast stage receives."""
        return self.by_stage.get("forecast")


def pool_the_past(
    groups: Groups, settings: Settings, starts: Mapping[str, pd.Timestamp], origins: Sequence[pd.Timestamp]
) -> list[PastPool]:
    """Pools in date order, such that each of `origins` has one that is no later than itself."""
    if not settings.run.pooling:
        return []
    dates, most = sorted(origins), settings.backtest.max_pools
    if len(set(dates)) > most:
        dates = [dates[part * len(dates) // most] for part in range(most)]
    return [_pool_at(cutoff, groups, settings, starts) for cutoff in sorted(set(dates))]


def _pool_at(
    cutoff: pd.Timestamp, groups: Groups, settings: Settings, starts: Mapping[str, pd.Timestamp]
) -> PastPool:
    keys = sorted(key for key in starts if starts[key] <= cutoff)
    shared: dict[str, Any] = {}
    troubles = []
    for stage in with_needs(["forecast"]):
        if (name := POOL_BEFORE.get(stage)) and POOLINGS[name].is_wanted(settings):
            past = PastGroups(groups, cutoff, settings, keys, stage, dict(shared))
            pool, trouble = attempt_pooling(name, past, settings, None)
            shared[stage] = pool.shared
            troubles.append(trouble)
    return PastPool(cutoff, shared, "; ".join(filter(None, troubles)))


def pool_for(pools: Sequence[PastPool], origin: pd.Timestamp) -> PastPool:
    """The latest pool that knows nothing after `origin`, or an empty one."""
    return next((pool for pool in reversed(pools) if pool.cutoff <= origin), PastPool(origin))
