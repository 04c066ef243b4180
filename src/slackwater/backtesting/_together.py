"""A backtest of totals and their parts, whose forecasts are reconciled at each origin as a night's are."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from slackwater.backtesting._folds import Fold, Pools, run_fold
from slackwater.backtesting._replay import with_distribution, with_forecast
from slackwater.backtesting._tables import backtest_rows
from slackwater.core import Columns
from slackwater.group import Group, Groups
from slackwater.hierarchy import ALL, reconcile
from slackwater.ingest import group_labels
from slackwater.settings import Settings

_MOST_PATHS, _FEWEST_PATHS = 4_000_000, 200
"""All groups' paths from one origin are held at once, so with very many groups each has fewer."""


def shared_origins(origins: Mapping[str, Sequence[pd.Timestamp]], settings: Settings) -> list[pd.Timestamp]:
    """The origins that most of the totals would have had alone."""
    totals = [key for key in origins if ALL in group_labels(key, len(settings.source.groups))]
    counts = Counter(tuple(origins[key]) for key in totals or origins)
    return list(counts.most_common(1)[0][0]) if counts else []


def backtest_together(
    groups: Groups, settings: Settings, pools: Pools, origins: Sequence[pd.Timestamp]
) -> Iterator[tuple[str, Mapping[str, Columns]]]:
    """In key order."""
    n_paths = min(settings.forecast.paths, max(_MOST_PATHS // len(groups.keys), _FEWEST_PATHS))
    settings = with_forecast(settings, paths=n_paths)
    folds: dict[str, list[Fold]] = defaultdict(list)
    for date in origins:
        found = {key: fold for key, fold in groups.map(_fold_at, settings, pools, date) if fold}
        for model in pools:
            _reconcile(found, model, settings)
        for key, fold in found.items():
            folds[key].append(replace(fold, bases={}))
    for key, n_values in groups.map(_count_values):
        yield key, backtest_rows(folds.pop(key, []), list(pools), n_values, settings)


def _reconcile(folds: Mapping[str, Fold], model: str, settings: Settings) -> None:
    bases = {key: fold.bases[model] for key, fold in folds.items()}
    found = reconcile(bases.items(), lambda keys: ((key, bases[key].distribution) for key in keys), settings)
    for key, distribution in found:
        if model in folds[key].replays:
            folds[key].replays[model] = with_distribution(folds[key].replays[model], distribution)


def _fold_at(group: Group, settings: Settings, pools: Pools, date: pd.Timestamp) -> Fold | None:
    known = np.flatnonzero(group.series.observed & (group.series.ts <= date))
    return run_fold(replace(group, settings=settings), int(known[-1]), pools, date) if len(known) else None


def _count_values(group: Group) -> int:
    return int(group.series.observed.sum())
