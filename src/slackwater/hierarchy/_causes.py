"""Name the causes of each total's incidents, from what was expected of its parts."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from slackwater.anomalies import judge_group
from slackwater.core import Columns, Floats, Pool, StageResult
from slackwater.group import Group, Groups
from slackwater.hierarchy._cause_search import Slices, find_causes
from slackwater.hierarchy._levels import ALL
from slackwater.hierarchy._like_for_like import restatement
from slackwater.ingest import group_labels
from slackwater.settings import Settings

EVERYWHERE = "everywhere"
_IN_VALUE_UNITS = ("value", "expected", "centre", "lower", "upper", "size")


@dataclass(frozen=True)
class Judgement:
    """What the anomaly stage carries where there are totals. The first arrays have an entry for each
    period."""

    ts: np.ndarray
    value: Floats
    expected: Floats
    """Without the move that the groups have in common."""
    scale: Floats
    started: np.ndarray
    ended: np.ndarray
    direction: np.ndarray
    """These three have an entry for each incident."""


@dataclass(frozen=True)
class _Windows:
    """The periods of some incidents, each once."""

    started: np.ndarray
    ended: np.ndarray


def judge_for_totals(group: Group) -> StageResult:
    """The anomaly stage, with a total's rows in terms of the parts that it had at the time."""
    result = judge_group(group)
    rows, incidents = result.tables["anomalies"], result.tables["incidents"]
    threshold = max(result.tables["anomaly_summary"]["threshold"], 1.0)
    judgement = Judgement(
        ts=np.asarray(rows["ts"]),
        value=rows["value"],
        expected=rows["expected"] - np.nan_to_num(rows.get("expected_common", 0.0)),
        scale=(rows["upper"] - rows["lower"]) / (2 * threshold),
        **{name: np.asarray(incidents[name]) for name in ("started", "ended", "direction")},
    )
    factor, tables = restatement(group.series), dict(result.tables)
    if factor is not None:
        for name, when in (("anomalies", "ts"), ("detector_votes", "ts"), ("incidents", "started")):
            own = factor[group.series.ts.searchsorted(tables[name][when]).clip(max=len(factor) - 1)]
            scaled = (column for column in tables[name] if column.split("_")[0] in _IN_VALUE_UNITS)
            tables[name] = {
                **tables[name],
                **{column: np.asarray(tables[name][column], float) / own for column in scaled},
            }
        value = tables["anomalies"]["value"]
        extremes = {"running_min": np.fmin.accumulate(value), "running_max": np.fmax.accumulate(value)}
        tables["anomalies"] = {**tables["anomalies"], **extremes}
    return replace(result, tables=tables, carry=judgement)


def name_causes(groups: Groups, settings: Settings, remembered: Any) -> Pool:
    """The rows of `incident_causes`."""
    names = settings.source.groups
    keys = [key for key in groups.keys if ALL in group_labels(key, len(names))]
    totals = {key: found for key, found in groups.map(_incidents, keys=keys) if found}
    bounds = sorted({pair for _, own in totals.values() for pair in zip(own.started, own.ended, strict=True)})
    if not bounds:
        return Pool()
    windows, column = _Windows(*np.array(bounds).T), {pair: at for at, pair in enumerate(bounds)}
    holders: dict[str, list[str]] = defaultdict(list)
    for key, (parts, _) in totals.items():
        for part in parts:
            holders[part].append(key)
    columns = {
        key: [column[pair] for pair in zip(own.started, own.ended, strict=True)]
        for key, (_, own) in totals.items()
    }
    sums: dict[str, dict[str, Floats]] = defaultdict(dict)
    for part, own_sums in groups.map(_sums, windows, keys=sorted(holders.keys() & set(groups.keys))):
        if own_sums is not None:
            for key in holders[part]:
                sums[key][part] = own_sums[:, columns[key]]
    rows = ((key, _rows(key, totals[key][1], sums[key], names)) for key in sorted(sums))
    return Pool(group_tables=((key, {"incident_causes": own}) for key, own in rows if own["rank"]))


def _incidents(group: Group) -> tuple[tuple[str, ...], Judgement] | None:
    own: Judgement | None = group.judgement
    if own is None or group.series.total is None or not len(own.started):
        return None
    return group.series.total.parts, replace(
        own, **dict.fromkeys(("ts", "value", "expected", "scale"), own.value[:0])
    )


def _sums(group: Group, windows: _Windows) -> Floats | None:
    """A column for each window: a part's deviation, what was expected but is missing, the expected and its
    variance."""
    own: Judgement | None = group.judgement
    if own is None:
        return None
    series, weight = group.series, np.ones(len(own.ts))
    if series.denominator is not None:
        trials = pd.Series(series.denominator, series.ts).reindex(own.ts)
        weight = trials.fillna(trials.mean()).to_numpy()
    absent = np.isnan(own.value) * own.expected
    cells = np.nan_to_num(
        np.array([own.value - own.expected, absent, own.expected, own.scale]) * weight, posinf=0.0
    )
    cells[3] **= 2
    so_far = np.pad(cells.cumsum(axis=1), ((0, 0), (1, 0)))
    return (
        so_far[:, own.ts.searchsorted(windows.ended, "right")]
        - so_far[:, own.ts.searchsorted(windows.started)]
    )


def _rows(key: str, incidents: Judgement, sums: Mapping[str, Floats], names: Sequence[str]) -> Columns:
    free = [at for at, label in enumerate(group_labels(key, len(names))) if label == ALL]
    labels = np.array([group_labels(part, len(names)) for part in sums], dtype=object)[:, free]
    slices = Slices(np.column_stack([pd.factorize(column)[0] for column in labels.T]))
    stacked = np.stack(list(sums.values()), axis=2)

    def causes() -> Iterator[tuple[np.datetime64, int, str, float, str]]:
        for at, (started, direction) in enumerate(zip(incidents.started, incidents.direction, strict=True)):
            deviation, absent, expected, variance = stacked[:, at]
            deviation = {"high": deviation, "low": -deviation, "missing": absent}[direction]
            if deviation.sum() > 0:
                found = find_causes(slices, deviation, expected, np.sqrt(variance.clip(min=0)))
                for rank, cause in enumerate(found, start=1):
                    fixed = {names[free[column]]: labels[cause.part, column] for column in cause.columns}
                    words = ", ".join(f"{name}={label}" for name, label in fixed.items()) or EVERYWHERE
                    yield started, rank, words, cause.share, json.dumps(fixed, ensure_ascii=False)

    found = list(causes())
    return {
        name: [row[at] for row in found]
        for at, name in enumerate(("started", "rank", "cause", "share", "slice"))
    }
