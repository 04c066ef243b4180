"""Add the totals that `source.totals` asks for to a source's groups."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from slackwater.calendar import Frequency, RawGroup, Total
from slackwater.core import InputError
from slackwater.hierarchy._explanatory import summed_covariates, total_category, total_covariate, total_events
from slackwater.hierarchy._levels import ALL, Level, labels_at, levels_of
from slackwater.hierarchy._like_for_like import coverage
from slackwater.hierarchy._parts import Part, estimate_missing, patience, place_part
from slackwater.ingest import Groups, Observations, Outline, Spool, Spooled, group_key, names_total
from slackwater.settings import Settings

_MOST_ESTIMATED = 0.5
"""A total has no value where estimates would make up more of it than this."""
_ADJUSTMENT_COLUMNS = ("part", "started", "ended", "kind", "value")


@dataclass
class _Account:
    """What the user is told of the totals."""

    notes: list[str] = field(default_factory=list)
    adjustments: list[tuple[str, pd.Timestamp, pd.Timestamp | None, str, float]] = field(default_factory=list)


def with_totals(observations: Observations, settings: Settings, spool: Spool | None = None) -> Observations:
    """The same observations if no totals are asked for. Raises `InputError` for values that do not add up.

    The totals and their parts are kept in `spool`, or else in memory.
    """
    source, levels = settings.source, levels_of(settings.source)
    if not levels:
        return observations
    by_metric: dict[str, list[Outline]] = defaultdict(list)
    for raw in observations.groups.outlines:
        if ALL in raw.labels:
            raise InputError(
                f"The group {raw.key!r} has the label {ALL}, which is how totals are named. If its rows are "
                "totals, take them out of the source; otherwise rename it."
            )
        if raw.last is not None:
            by_metric[raw.labels[-1] if source.has_metrics else source.value_name].append(raw)
    refusals = {
        metric: why for metric, own in by_metric.items() if (why := _refusal(metric, Groups(own), settings))
    }
    if refusals and len(refusals) == len(by_metric):
        raise InputError(" ".join(refusals.values()))
    account = _Account(list(refusals.values()))
    totals = [
        total
        for metric, own in by_metric.items()
        if metric not in refusals
        for total in _totals_of(own, levels, observations.latest, settings, account, spool or Spool())
    ]
    if n_estimated := len({row[0] for row in account.adjustments if row[3] == "estimated"}):
        account.notes.append(
            f"Groups whose missing values are estimated in the totals: {n_estimated:,}; "
            'total_adjustments lists them. If a missing row means 0, set calendar.fill = "zero".'
        )
    adjustments = {
        name: [row[at] for row in account.adjustments] for at, name in enumerate(_ADJUSTMENT_COLUMNS)
    }
    return replace(
        observations,
        groups=Groups((*observations.groups.outlines, *totals)),
        tables={**observations.tables, "total_adjustments": adjustments},
        notes=(*observations.notes, *dict.fromkeys(account.notes)),
    )


def _refusal(metric: str, groups: Sequence[RawGroup], settings: Settings) -> str:
    how = settings.calendar.aggregate_of(metric)
    if settings.source.denominator or how in ("sum", "count"):
        return ""
    remedy = (
        "Name the column of what it is taken over in source.denominator, or total the amounts themselves."
    )
    if how == "mean":
        return f"{metric} is a mean, and means do not add up to a total. {remedy}"
    known = (raw.high[~np.isnan(raw.high)] for raw in groups)
    if all(own.min() >= 0 and own.max() <= 1 for own in known) and any(
        (raw.high % 1 > 0).any() for raw in groups
    ):
        return (
            f"{metric} lies between 0 and 1 throughout, as a rate does, and rates do not add up to a total. "
            f'{remedy} If it is an amount after all, say so with calendar.aggregate = "sum".'
        )
    return ""


def _totals_of(
    groups: Sequence[Outline],
    levels: Sequence[Level],
    latest: pd.Timestamp | None,
    settings: Settings,
    account: _Account,
    spool: Spool,
) -> list[Outline]:
    """The totals of one metric."""
    groups = _without_own_totals(groups, account)
    [(alias, _)] = Counter(raw.freq for raw in groups).most_common(1)
    freq, alike = Frequency(alias), [raw for raw in groups if raw.freq == alias]
    start, end = min(raw.start for raw in alike if raw.start), max(raw.last for raw in alike if raw.last)
    ts = pd.date_range(start, max(min(end, latest or end), start), freq=alias, unit="us")
    offsets = ts.get_indexer(pd.DatetimeIndex([raw.start for raw in groups])).tolist()
    placed = [
        (raw, offset)
        for raw, offset in zip(groups, offsets, strict=True)
        if raw.freq == alias and offset >= 0
    ]
    if odd := sorted({raw.key for raw in groups} - {raw.key for raw, _ in placed}):
        account.notes.append(
            f"Left out of the totals, since their periods are not the others' ({alias}): {_some(odd)}. "
            "calendar.freq puts all groups on one calendar."
        )
    parts: Spooled[Part] = Spooled()
    part_labels = []
    for raw, offset in placed:
        if (part := place_part(raw.load(), offset, ts, settings.calendar)).is_active.any():
            parts.loaders.append(part.kept_in(spool))
            part_labels.append(raw.labels)
    if not parts:
        return []
    parts = estimate_missing(parts, freq, spool)
    _record_adjustments(parts, ts, account)
    summed = summed_covariates(parts, settings.source)
    for name in parts[0].raw.covariates.keys() - settings.source.total_covariates.keys():
        how = "summed" if name in summed else "averaged"
        account.notes.append(f"In the totals, {name} is {how}; source.total_covariates can say otherwise.")
    members: dict[tuple[str, ...], Spooled[Part]] = defaultdict(Spooled)
    for level in levels:
        for labels, load in zip(part_labels, parts.loaders, strict=True):
            members[labels_at(level, labels)].loaders.append(load)
    return [Outline.of(_total(labels, own, ts, freq, summed), spool) for labels, own in members.items()]


def _without_own_totals(groups: Sequence[Outline], account: _Account) -> Sequence[Outline]:
    """A group that is called a total is taken for one if it is about as large as the groups that it would
    hold."""

    def is_whole(label: str) -> bool:
        return names_total(label) or bool(re.fullmatch(r"all( \w+)?", label, re.IGNORECASE))

    wholes = set(filter(is_whole, {label for raw in groups for label in raw.labels}))
    others = [raw for raw in groups if wholes.isdisjoint(raw.labels)]
    own_totals = set()
    for raw in (raw for raw in groups if not wholes.isdisjoint(raw.labels)):
        kept = [at for at, label in enumerate(raw.labels) if label not in wholes]
        held = [_size(one) for one in others if all(one.labels[at] == raw.labels[at] for at in kept)]
        if held and _size(raw) >= 0.9 * sum(held):
            own_totals.add(raw.key)
    if own_totals:
        account.notes.append(
            f"The source's own totals, which are not added to ours: {_some(sorted(own_totals))}."
        )
    return [raw for raw in groups if raw.key not in own_totals]


def _size(group: Outline) -> float:
    raw = group.load()
    return abs(float(np.nansum(raw.high if raw.denominator is None else raw.denominator)))


def _total(
    labels: tuple[str, ...],
    parts: Sequence[Part],
    ts: pd.DatetimeIndex,
    freq: Frequency,
    summed: tuple[str, ...],
) -> RawGroup:
    amount, size, estimated, trials, n_reported = np.zeros((5, len(ts)))
    keys, ends, openings, first_values = [], [], [], []
    for part in parts:
        keys.append(part.raw.key)
        ends.append(part.offset + part.raw.period[-1] + 1)
        openings.append(part.is_active.argmax())
        first_values.append(part.amount[openings[-1]])
        amount += part.amount
        weight = np.abs(part.amount) if part.trials is None else part.trials
        size += weight
        estimated += weight * part.is_missing
        trials += 0.0 if part.trials is None else part.trials
        n_reported += part.is_active & ~part.is_missing
    example, is_rate = parts[0].raw, parts[0].trials is not None
    has_value = (n_reported > 0) & (estimated <= _MOST_ESTIMATED * size) & ((trials > 0) | (not is_rate))
    value = np.where(has_value, amount / trials.clip(min=1e-300) if is_rate else amount, np.nan)
    # Covariates run on into the future, as far as half of the parts know it.
    n = max(len(ts), int(np.median(ends)))
    value, trials = (np.append(cells, np.full(n - len(ts), np.nan)) for cells in (value, trials))
    covariates = {name: total_covariate(parts, name, name in summed, n) for name in example.covariates}
    categories = {name: total_category(parts, name, n) for name in example.categories}
    is_given = [~np.isnan(cells) for cells in (value, *covariates.values())]
    rows = np.flatnonzero(np.any([*is_given, *(cells != "" for cells in categories.values())], axis=0))
    first = int(rows[0]) if has_value.any() else 0
    return RawGroup(
        key=group_key(labels),
        labels=labels,
        last=ts[np.flatnonzero(has_value)[-1]] if has_value.any() else None,
        freq=freq.alias,
        timezone=example.timezone,
        start=ts[first],
        period=rows - first,
        low=value[rows],
        high=value[rows],
        covariates={name: cells[rows] for name, cells in covariates.items()},
        categories={name: cells[rows] for name, cells in categories.items()},
        denominator=np.where(np.isnan(value), np.nan, trials)[rows] if is_rate else None,
        events=total_events(parts),
        is_binned=example.is_binned,
        total=Total(
            parts=tuple(keys),
            opened=np.array(openings) - first,
            first_values=np.array(first_values),
            coverage=(np.ones(len(ts)) if is_rate else coverage(parts, amount, patience(freq)))[first:],
            summed=summed,
        ),
    )


def _record_adjustments(parts: Sequence[Part], ts: pd.DatetimeIndex, account: _Account) -> None:
    for part in parts:
        for start, stop in (
            np.flatnonzero(np.diff(np.r_[False, part.is_missing, False])).reshape(-1, 2).tolist()
        ):
            value = part.amount[start:stop].sum()
            value /= 1.0 if part.trials is None else max(part.trials[start:stop].sum(), 1e-300)
            account.adjustments.append((part.raw.key, ts[start], ts[stop - 1], "estimated", value))
        for start, stop in part.spells.tolist():
            account.adjustments += [(part.raw.key, ts[start], None, "opened", np.nan)] if start else []
            account.adjustments += [(part.raw.key, ts[stop], None, "left", np.nan)] if stop < len(ts) else []


def _some(keys: Sequence[str]) -> str:
    return ", ".join(keys[:5]) + (f" and {len(keys) - 5:,} more" if len(keys) > 5 else "")
