"""Keep the opening and closing of parts out of what the stages see of a total.

A total's *coverage* is its size over what it would have been with only the parts that it began with. It is a
chain index, as used for comparable-store sales, and each period's entry uses no later period.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from slackwater.calendar import GroupSeries, Samples
from slackwater.core import Floats
from slackwater.hierarchy._parts import Part

_SMALLEST = 0.002
"""Parts that open or leave with a smaller share of the total are its ordinary turnover."""


def coverage(parts: Sequence[Part], total: Floats, window: int) -> Floats:
    """`total` is the parts' sum. New parts are left out exactly for `window` periods, and then by their
    share."""
    n = len(total)
    opening: dict[int, Floats] = {}
    leaving: dict[int, float] = defaultdict(float)
    for part in parts:
        for start, stop in part.spells.tolist():
            opening[start] = opening.get(start, 0.0) + part.amount[start : start + window]
            leaving[stop] += part.amount[max(stop - window, 0) : stop].sum()
    if opening:
        del opening[min(opening)]
    opening = {
        start: own for start, own in opening.items() if _SMALLEST * total[start] < own[0] < total[start]
    }
    established, links = total.copy(), np.ones(n + window)
    for start, own in opening.items():
        established[start : start + window] -= own
    for start, own in opening.items():
        base = established[start : start + window].sum()
        links[start + window - 1 :][1:2] *= 1 + own.sum() / base if min(base, own.sum()) > 0 else 1.0
    for stop, own_sum in leaving.items():
        whole = total[max(stop - window, 0) : stop].sum()
        links[stop] *= 1 - own_sum / whole if _SMALLEST * whole < own_sum < 0.99 * whole else 1.0
    exact = np.divide(total, established, out=np.ones(n), where=(established > 0.001 * total) & (total > 0))
    return links[:n].cumprod() * exact


def like_for_like(series: GroupSeries) -> GroupSeries:
    """A total as if it had always had the parts that it has at its last value. Any other series as it is."""
    factor = restatement(series)
    if series.total is None or factor is None:
        return series
    own = factor[series.samples.period]
    return replace(
        series,
        value=series.value * factor,
        samples=Samples(series.samples.period, series.samples.low * own, series.samples.high * own),
        covariates={
            name: cells * factor if name in series.total.summed else cells
            for name, cells in series.covariates.items()
        },
    )


def restatement(series: GroupSeries) -> Floats | None:
    """What `like_for_like` multiplies each period by, or None if it changes nothing."""
    if series.total is None or not np.ptp(known := series.total.coverage[: series.last + 1]):
        return None
    return np.append(known[-1] / known, np.ones(len(series.ts) - len(known)))
