"""The forecasts on which settings are compared: earlier origins for the search, later ones held out.

What is pooled across groups comes from the settings in use, and is the same for all trials.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from slackwater.backtesting import (
    Actuals,
    PastPool,
    Replay,
    actuals_after,
    group_at,
    horizon_of,
    plan_origins,
    pool_for,
    pool_the_past,
    replay,
)
from slackwater.calendar import GroupSeries
from slackwater.core import InputError, Skipped
from slackwater.group import Group, Groups
from slackwater.settings import Settings

SEARCH_SHARE = 0.75
"""The held-out origins leave at least this share of a group's history to the search."""


@dataclass(frozen=True)
class Case:
    """One group at one origin. Decant, whiten and pooling are done once, as no trial changes them."""

    past: Group
    actuals: Actuals
    default_loss: float = np.nan

    @property
    def origin(self) -> pd.Timestamp:
        return self.past.series.ts[self.past.series.last]


Fold = Mapping[str, Case]
"""One origin of each group, by key."""


def make_folds(groups: Groups, settings: Settings) -> tuple[list[Fold], list[Fold]]:
    """The folds of the search and those held out, cut down to what the untuned settings can forecast."""
    lengths = dict(groups.map(_extent, settings))
    # Hashed order is a sample that stays much the same as groups come and go.
    keys = sorted(
        (key for key in lengths if lengths[key][1]), key=lambda key: hashlib.sha256(key.encode()).digest()
    )
    keys = sorted(keys[: settings.tune.max_groups])
    origins = [origin for key in keys for origin in lengths[key][1]]
    pools = pool_the_past(groups, settings, {key: start for key, (start, _) in lengths.items()}, origins)
    cases = dict(groups.map(_cases, settings, pools, keys=keys))
    reasons = []
    halves: tuple[list[Fold], list[Fold]] = ([], [])
    for half, folds in enumerate(halves):
        for rank in range(max((len(parts[half]) for parts in cases.values()), default=0)):
            fold = {key: parts[half][rank] for key, parts in cases.items() if rank < len(parts[half])}
            for key, case in fold.items():
                fold[key] = replace(case, past=replace(case.past, shared=pool_for(pools, case.origin).shared))
            results = _evaluate(groups, fold, settings)
            reasons += [f"{key}: {result}" for key, result in results.items() if isinstance(result, str)]
            scored = {
                k: replace(fold[k], default_loss=r) for k, r in results.items() if not isinstance(r, str)
            }
            folds += [scored] if scored else []
    if not all(halves):
        example = f" ({reasons[0]})" if reasons else ""
        raise InputError(
            f"no group can be scored with {settings.forecast.model} both at earlier origins and at held-out "
            f"ones{example}; tuning needs a longer history of values that vary, or another tune.model"
        )
    return halves


def losses(groups: Groups, fold: Fold, settings: Settings) -> list[float]:
    """The loss of every case. Settings that cannot forecast one of them are `Skipped`."""
    found = []
    for key, result in _evaluate(groups, fold, settings).items():
        if isinstance(result, str):
            raise Skipped(f"{key}: {result}")
        found.append(result)
    return found


def default_losses(fold: Fold) -> list[float]:
    """The loss of every case under the settings in use."""
    return [case.default_loss for case in fold.values()]


def fingerprint(folds: Sequence[Fold], *descriptions: str) -> str:
    """Changes with the data that trials are scored on, and with the `descriptions`."""
    digest = hashlib.sha256("\n".join(descriptions).encode())
    for fold in folds:
        for key, case in fold.items():
            series = case.past.series
            digest.update(f"{key} {case.origin}".encode())
            for column in (series.value, case.actuals.outcome, *series.covariates.values()):
                digest.update(np.nan_to_num(column).tobytes())
    return digest.hexdigest()[:16]


def _split(group: Group, settings: Settings) -> tuple[list[int], list[int]]:
    """The origins of the search, and the later ones that are held out."""
    series, horizon = group.series, horizon_of(group.series, settings)
    held_out = plan_origins(series, horizon, settings.tune.holdout_origins, keep=SEARCH_SHARE)
    if not held_out:
        return [], []
    return plan_origins(series.as_of(held_out[-1]), horizon, settings.tune.origins), held_out


def _extent(group: Group, settings: Settings) -> tuple[pd.Timestamp, list[pd.Timestamp]]:
    """When the group starts, and the dates of its origins. It has none if there is nothing to tune on."""
    series = group.series
    varies = np.ptp(series.value[series.observed]) > 0
    has_calendar = series.filled_share <= settings.calendar.max_filled or settings.calendar.fill == "zero"
    search, held_out = _split(group, settings)
    origins = [*search, *held_out] if varies and has_calendar and search and held_out else []
    return series.ts[series.first], [series.ts[origin] for origin in origins]


def _cases(group: Group, settings: Settings, pools: Sequence[PastPool]) -> tuple[list[Case], list[Case]]:
    group = replace(group, settings=settings)
    series, horizon = group.series, horizon_of(group.series, settings)
    search, held_out = _split(group, settings)
    # The search is not even scored on a period that a held-out origin forecasts.
    seen = series.as_of(held_out[-1])
    return (
        [Case(group_at(group, at, pools)[0], _actuals(seen, at, horizon, settings)) for at in search],
        [Case(group_at(group, at, pools)[0], _actuals(series, at, horizon, settings)) for at in held_out],
    )


def _actuals(series: GroupSeries, origin: int, horizon: int, settings: Settings) -> Actuals:
    """Tuning learns from what it scores, so it leaves out the excluded periods."""
    actuals = actuals_after(series, origin, horizon, settings)
    outcome = actuals.outcome.copy()
    outcome[np.flatnonzero(series.is_excluded[origin + 1 :][:horizon])] = np.nan
    return replace(actuals, outcome=outcome)


def _evaluate(groups: Groups, fold: Fold, settings: Settings) -> dict[str, float | str]:
    results = dict(groups.map(_loss, fold, settings, keys=sorted(fold)))
    return {key: results.get(key, "its worker died or ran out of time") for key in fold}


def _loss(group: Group, fold: Fold, settings: Settings) -> float | str:
    """The scaled pinball loss of the group's case, or why it has none."""
    case = fold[group.series.key]
    if np.isnan(case.actuals.outcome).all() or np.isnan(case.actuals.scale):
        return "needs a past that varies and a value after the origin"
    result = replay(replace(case.past, settings=settings), case.actuals)
    if not isinstance(result, Replay):
        return result.reason
    return float(2 * np.nanmean(result.pinball(settings.forecast.quantiles)) / case.actuals.scale)
