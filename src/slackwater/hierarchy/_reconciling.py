"""Reconcile the forecasts of a run's totals and parts, without holding all their paths in memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from slackwater.core import Floats, Pool
from slackwater.forecasting import Distribution, distribution_rows
from slackwater.group import Group, Groups
from slackwater.hierarchy._base_forecasts import BaseForecast, base_forecast
from slackwater.hierarchy._paths import JointPaths
from slackwater.hierarchy._structure import Moments, Structure, structure_of
from slackwater.ingest import group_labels
from slackwater.settings import Settings

Fetch = Callable[[Sequence[str]], Iterable[tuple[str, Distribution | None]]]
"""Gives the base forecasts of these groups again."""

_MOST_HELD = 300e6
"""Bytes of paths that are kept between the passes over the groups. The rest are fetched again."""


def reconcile_forecasts(groups: Groups, settings: Settings, remembered: Any) -> Pool:
    """The forecast tables again, for each total and part, from paths that add up."""
    found = reconcile(groups.map(base_forecast), lambda keys: groups.map(_distribution, keys=keys), settings)
    return Pool(group_tables=((key, distribution_rows(own, settings.forecast)) for key, own in found))


def _distribution(group: Group) -> Distribution | None:
    return group.forecast


def reconcile(
    forecasts: Iterable[tuple[str, BaseForecast]], fetch: Fetch, settings: Settings
) -> Iterator[tuple[str, Distribution]]:
    """Each group that is in a hierarchy and has a forecast, with its reconciled forecast."""
    moments: dict[str, Moments] = {}
    held: dict[str, Distribution] = {}
    by_metric: dict[str, dict[str, Moments]] = defaultdict(dict)
    room, source = _MOST_HELD, settings.source
    for key, base in forecasts:
        moments[key] = Moments.of(base)
        if base.distribution is None:
            continue
        if (room := room - base.distribution.paths.nbytes) > 0:
            held[key] = base.distribution
        if base.total is not None:
            by_metric[group_labels(key, len(source.groups))[-1] if source.has_metrics else ""][key] = moments[
                key
            ]

    def distributions(keys: Sequence[str]) -> Iterator[tuple[str, Distribution | None]]:
        absent = {
            key for key in keys if key not in held and key in moments and moments[key].base.distribution
        }
        yield from ((key, held.get(key)) for key in keys if key not in absent)
        for key, own in fetch(sorted(absent)) if absent else ():
            absent.remove(key)
            yield key, own
        if absent:
            raise RuntimeError(f"the forecast of {min(absent)} could not be read again")

    for totals in by_metric.values():
        if structure := structure_of(totals, moments):
            yield from _reconcile_metric(structure, distributions, settings.forecast.paths)


def _reconcile_metric(structure: Structure, fetch: Fetch, n_paths: int) -> Iterator[tuple[str, Distribution]]:
    joint, n = JointPaths(structure, n_paths), structure.n_totals
    rows = {key: row for row, key in enumerate(structure.keys)}
    shape = (n, n_paths, len(structure.ts))
    own, summed = np.zeros(shape, dtype=np.float32), np.zeros(shape, dtype=np.float32)
    held: dict[str, Floats] = {}
    for key, base in fetch(structure.keys):
        draws = joint.draws(rows[key], base)
        if rows[key] >= n and (len(held) + 1) * draws.nbytes < _MOST_HELD / 2:
            held[key] = draws
        # Single precision is enough for departures from the mean.
        departures = draws - structure.means[rows[key]]
        if rows[key] < n:
            own[rows[key]] = departures
        else:
            summed[joint.totals_of(rows[key])] += departures.astype(np.float32)
    multipliers = joint.multipliers(own, summed)
    del own, summed
    sums = np.zeros(shape)
    for key, base in fetch(structure.keys[n:]):
        draws = held.pop(key) if key in held else joint.draws(rows[key], base)
        paths = joint.reconciled(rows[key], base, draws, multipliers)
        for total in joint.totals_of(rows[key]):
            sums[total] += paths
        if base is not None:
            yield key, _with_paths(base, paths, structure, rows[key])
    for key, base in fetch(structure.keys[:n]):
        if base is not None:
            # Whole numbers can be the sum of parts that are not.
            is_whole = base.is_count and not (sums[rows[key]] % 1).any()
            yield key, _with_paths(replace(base, is_count=is_whole), sums[rows[key]], structure, rows[key])


def _with_paths(base: Distribution, weighted: Floats, structure: Structure, row: int) -> Distribution:
    """Periods that not all the groups are forecast for keep their own paths."""
    inside, at = structure.columns_of(base.ts)
    paths = base.paths.astype(np.float64)
    paths[:, inside] = weighted[:, at] / structure.weights[row, at].clip(min=1e-300)
    return replace(base, paths=paths)
