"""A forecast's density at each step, one ridge under another."""

from statistics import NormalDist

import numpy as np

from slackwater.core import Floats
from slackwater.report._chart import Figure
from slackwater.report._drawing import BLUE, INK, SKY, VERMILION, axis, dots, plot, tint
from slackwater.report._group_data import GroupData
from slackwater.report._rows import Array

_RIDGES = 28
_MAX_VIEWS = 8
_POINTS = 99


def equally_likely(levels: Floats, quantiles: Floats) -> Floats:
    """Points that stand for each row of quantiles: linear in the normal score, between levels and beyond.

    >>> points = equally_likely(np.array([0.1587, 0.5, 0.8413]), np.array([[8.0, 10.0, 12.0]]))
    >>> points.mean().round(2), points.std().round(1)
    (np.float64(10.0), np.float64(2.0))
    """
    score = np.vectorize(NormalDist().inv_cdf)
    known, wanted = score(levels), score((np.arange(_POINTS) + 0.5) / _POINTS)
    left = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    share = (wanted - known[left]) / (known[left + 1] - known[left])
    return quantiles[:, left] + share * (quantiles[:, left + 1] - quantiles[:, left])


def densities(points: Floats) -> tuple[Floats, Floats]:
    """For each row of sorted points, a grid over their range and a kernel density on it that peaks at 1."""
    low, spread = points[:, :1], points[:, -1:] - points[:, :1]
    scaled = (points - low) / np.where(spread > 0, spread, 1)
    grid = np.linspace(0, 1, 48)
    quartiles = np.quantile(scaled, [0.25, 0.75], axis=1)
    width = np.maximum(0.25 * (quartiles[1] - quartiles[0]), 0.025)[:, None, None]
    density = np.exp(-0.5 * ((grid[:, None] - scaled[:, None, :]) / width) ** 2).sum(axis=2)
    return low + spread * grid, density / density.max(axis=1, keepdims=True)


def ridge_views(
    group: GroupData, steps: Array, points: Floats, outcomes: Floats | None = None
) -> dict[str, Figure]:
    """Every step, a screenful to a view. Of a very long horizon, evenly spaced steps."""
    chosen = np.unique(np.linspace(0, len(steps) - 1, _RIDGES * _MAX_VIEWS).round().astype(int))
    parts = np.array_split(chosen, -(-len(chosen) // _RIDGES))
    return {
        f"steps {steps[part[0]]}–{steps[part[-1]]}" if len(parts) > 1 else "": _ridges(
            group, steps[part], points[part], None if outcomes is None else outcomes[part]
        )
        for part in parts
    }


def _ridges(group: GroupData, steps: Array, points: Floats, outcomes: Floats | None) -> Figure:
    grid, density = densities(points)
    rise = 1.3 * (steps[-1] - steps[0] + 1) / len(steps)
    floor, gap = steps[:, None], np.full((len(steps), 1), np.nan)
    ridges = {
        "type": "scatter",
        "mode": "lines",
        "x": np.hstack([grid[:, :1], grid, grid[:, -1:], gap]).ravel(),
        "y": np.hstack([floor, floor - rise * density, floor, gap]).ravel(),
        "name": "density",
        "fill": "toself",
        "fillcolor": tint(SKY, 0.4),
        "line": {"color": tint(BLUE, 0.7), "width": 0.8},
        "hoverinfo": "skip",
    }
    traces = [ridges, dots(np.median(points, axis=1), steps, "median", INK, 4)]
    if outcomes is not None:
        traces.append(dots(outcomes, steps, "outcome", VERMILION, 8, "diamond"))
    every = -(-int(steps[-1] - steps[0] + 1) // 14)
    ticks = {
        "range": [steps[-1] + rise / 2, steps[0] - 1.1 * rise],
        "tickvals": np.arange(steps[0], steps[-1] + 1, every),
    }
    y = axis(f"{group.period}s ahead", showgrid=False, **ticks)
    return plot(traces, axis(group.value, showgrid=True), y, max(300, 90 + 14 * len(steps)))
