"""How a group moves with its covariates, and with the groups that it is paired with."""

import numpy as np

from slackwater.report._chart import Chart, Figure, Trace
from slackwater.report._drawing import (
    BLUE,
    ORANGE,
    SKY,
    VERMILION,
    axis,
    heatmap,
    line,
    plot,
    white_noise_band,
)
from slackwater.report._group_data import GroupData
from slackwater.report._rows import Rows
from slackwater.report._thinning import thin
from slackwater.report._words import sentence

# From a density of 0 to one of 4. It is neutral at 1, which is independence.
_DENSITY_SCALE = [[0, SKY], [0.25, "#f6f7f8"], [1, VERMILION]]


def dependence_charts(group: GroupData) -> list[Chart]:
    copulas = _by_partner(group, "copulas", "pair_copulas")
    correlations = _by_partner(group, "cross_correlations", "pair_cross_correlations")
    obstacles = [
        sentence(f"{other}: {reason}")
        for (_, other), rows in _by_partner(group, "dependence", "pair_dependence").items()
        for reason in dict.fromkeys(rows["reason"])
        if reason
    ]
    title = "Do they move together, even after whitening?"
    if not copulas and not correlations:
        advice = "Copulas and cross-correlations need a second series: set source.covariates or whiten.pairs."
        return [Chart("copulas", title, note=" ".join(obstacles) or advice, is_wide=True)]

    def label(own: str, other: str) -> str:
        return other if own == group.value else f"{own} and {other}"

    return [
        Chart(
            "copulas",
            title,
            {label(*pair): _copulas(*pair, rows) for pair, rows in copulas.items()},
            " ".join(["A warm diagonal is dependence; an even grid is none.", *obstacles]),
        ),
        Chart(
            "cross_correlations",
            "Does one lead, with a peak off zero?",
            {label(*pair): _cross_correlations(group, pair[1], rows) for pair, rows in correlations.items()},
            "Raw series correlate through shared seasons. Trust the whitened line.",
        ),
    ]


def _by_partner(group: GroupData, with_covariates: str, with_groups: str) -> dict[tuple[str, str], Rows]:
    found = {(group.value, name): rows for name, rows in group[with_covariates].split("covariate").items()}
    for first, pairs in group[with_groups].split("first_key").items():
        found |= {(first, second): rows for second, rows in pairs.split("second_key").items()}
    return found


def _copulas(own: str, other: str, cells: Rows) -> Figure:
    traces: list[Trace] = []
    labels = []
    for basis, x in (("raw", "x"), ("whitened", "x2")):
        if len(grid := cells.where("basis", basis)):
            centres = np.unique(grid["u"])
            trace = heatmap(
                centres, centres, grid["density"].reshape(len(centres), -1).T, "density; 1 by chance"
            )
            look = {
                "colorscale": _DENSITY_SCALE,
                "zmin": 0,
                "zmax": 4,
                "showscale": not traces,
                "name": basis,
            }
            traces.append(trace | look | {"xaxis": x, "hovertemplate": "density %{z:.2f}"})
        place = {"xref": f"{x} domain", "x": 0.5, "yref": "y domain", "y": 1, "yanchor": "bottom"}
        labels.append({"text": f"<b>{basis}</b>", "showarrow": False, **place})
    ranks = {"range": [0, 1], "dtick": 0.5, "showgrid": False}
    return plot(
        traces,
        axis(f"rank of {other}", domain=[0, 0.46], **ranks),
        axis(f"rank of {own}", **ranks),
        320,
        xaxis2=axis(f"rank of {other}", domain=[0.54, 1], **ranks),
        annotations=labels,
    )


def _cross_correlations(group: GroupData, other: str, rows: Rows) -> Figure:
    raw, whitened = (thin(rows.where("basis", basis), "correlation") for basis in ("raw", "whitened"))
    traces = [
        white_noise_band(rows["lag"], rows["band"].max()),
        line(raw["lag"], raw["correlation"], "raw", ORANGE),
        line(whitened["lag"], whitened["correlation"], "whitened", BLUE),
    ]
    x = axis(f"lag, in {group.period}s; below 0, {other} leads", zeroline=True)
    return plot(traces, x, axis("cross-correlation"), 320)
