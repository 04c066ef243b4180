"""The covariates and the declared events of a total, from those of its parts."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from slackwater.calendar import DeclaredEvent
from slackwater.core import Floats, InputError
from slackwater.hierarchy._parts import Part
from slackwater.settings import SourceSettings

_AVERAGED = re.compile(
    r"price|temp|rate|ratio|share|percent|pct|index|discount|humid|rain|precip|wind|^is[_ ]", re.I
)
_SUMMED = re.compile(
    r"spend|cost|budget|visit|traffic|impression|click|count|customer|order|flow|discharge", re.I
)
_NOTICEABLE = 0.02
"""An event of some parts is an event of the total if they make up this share of it."""
_WIDESPREAD = 0.25
"""A level of a text covariate is the total's if it is the commonest, and this share of the parts has it."""


def summed_covariates(parts: Sequence[Part], source: SourceSettings) -> tuple[str, ...]:
    """The covariates that are amounts, such as spend. The others, such as a price, are averaged."""
    names = list(parts[0].raw.covariates)
    for name in source.total_covariates.keys() - set(names):
        raise InputError(
            f"source.total_covariates names {name!r}, which is no numeric covariate. Take it out, or "
            "add it to source.covariates."
        )
    return tuple(
        name for name in names if (source.total_covariates.get(name) or _guess(name, parts)) == "sum"
    )


def _guess(name: str, parts: Sequence[Part]) -> str:
    """By its name, or else by whether it is never negative and is larger in larger parts."""
    if _AVERAGED.search(name):
        return "mean"
    if _SUMMED.search(name):
        return "sum"
    sizes = []
    for part in parts:
        cells = part.raw.covariates[name]
        if (cells < 0).any():
            return "mean"
        if len(known := cells[~np.isnan(cells)]):
            sizes.append((known.mean(), np.abs(part.amount).max()))
    pairs = np.array(sizes)
    if len(pairs) < 3 or (pairs <= 0).any():
        return "mean"
    covariate, size = (np.log(pairs) - np.log(pairs).mean(axis=0)).T
    return "sum" if covariate @ size > 0.5 * (size @ size) > 0 else "mean"


def total_covariate(parts: Sequence[Part], name: str, is_summed: bool, n: int) -> Floats:
    """For n periods, which may run past the parts' values. A part that lacks it counts as an average one."""
    total, count, active = np.zeros((3, n))
    for part in parts:
        cells = part.raw.covariates[name]
        known = ~np.isnan(cells) & (part.raw.period + part.offset < n)
        period, first = np.unique(part.raw.period[known] + part.offset, return_index=True)
        total[period] += cells[known][first]
        count[period] += 1
        # A closed part spends nothing, and is not missed.
        expected = np.r_[
            part.is_missing | (part.amount != 0), np.full(n - len(part.amount), part.is_active[-1])
        ]
        expected[period] = True
        active += expected
    mean = np.where((count > 0) & (2 * count >= active), total / count.clip(min=1), np.nan)
    return mean * active if is_summed else mean


def total_category(parts: Sequence[Part], name: str, n: int) -> NDArray[np.object_]:
    best, most = np.full(n, "", dtype=object), np.full(n, max(_WIDESPREAD * len(parts), 1) - 0.5)
    counts: Counter[tuple[str, int]] = Counter()
    for part in parts:
        cells, period = part.raw.categories[name], part.raw.period + part.offset
        rows = (cells != "") & (period < n)
        counts.update(zip(cells[rows], period[rows].tolist(), strict=True))
    for (level, at), count in sorted(counts.items()):
        if count > most[at]:
            best[at], most[at] = level, count
    return best


def total_events(parts: Sequence[Part]) -> tuple[DeclaredEvent, ...]:
    sizes = []
    weight: dict[DeclaredEvent, float] = defaultdict(float)
    for part in parts:
        sizes.append(size := np.abs(part.amount).sum() / max(part.is_active.sum(), 1))
        for event in part.raw.events:
            weight[event] += size
    least = _NOTICEABLE * sum(sizes)
    kept = (event for event, own in weight.items() if own >= least)
    return tuple(sorted(kept, key=lambda event: (event.start, event.stop, event.name)))
