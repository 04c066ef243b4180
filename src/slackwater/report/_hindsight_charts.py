"""Earlier forecasts against what came: those that were published, and those of a backtest."""

from itertools import cycle

import numpy as np

from slackwater.core import Floats
from slackwater.report._chart import Chart, Figure
from slackwater.report._drawing import (
    BLUE,
    CATEGORIES,
    GREY,
    INK,
    VERMILION,
    axis,
    band,
    bars,
    dots,
    line,
    listing_axis,
    plot,
    tint,
)
from slackwater.report._group_data import GroupData
from slackwater.report._ridges import equally_likely, ridge_views
from slackwater.report._rows import Rows
from slackwater.report._words import moment, sentence

_NO_OUTCOME = "No forecast has met its outcome yet. Wait for later runs, or run slackwater backtest."


def hindsight_charts(group: GroupData) -> list[Chart]:
    sources = _past_forecasts(group)
    return [_past_density(group, sources), _track_record(group, sources), _scores(group)]


def _past_forecasts(group: GroupData) -> dict[str, Rows]:
    """Quantiles that have an `outcome`, by where they come from, in the order of origin, period and level."""
    published, backtest = group["forecast_accuracy"], group["backtest_forecasts"]
    sources = {"as published": Rows({**published.columns, "outcome": published["actual"]})}
    if models := list(dict.fromkeys(backtest["model"])):
        model = min(
            models, key=lambda name: (name != group.settings.forecast.model, name == "seasonal_naive")
        )
        sources[f"backtest of {model}"] = backtest.take(
            (backtest["model"] == model) & np.isfinite(backtest["outcome"])
        )
    return {label: rows for label, rows in sources.items() if len(rows)}


def _past_density(group: GroupData, sources: dict[str, Rows]) -> Chart:
    title = "Did the outcomes land where the density was high?"
    forecasts = [
        (label, rows) for label, source in sources.items() for rows in source.split("origin").values()
    ]
    if not forecasts:
        return Chart("past_density", title, note=_NO_OUTCOME)
    label, rows = max(forecasts, key=lambda one: (len(np.unique(one[1]["step"])), one[1]["origin"][0]))
    levels = np.unique(rows["quantile"])
    if len(levels) < 3:
        return Chart(
            "past_density", title, note="A density needs three or more levels in forecast.quantiles."
        )
    periods, quantiles = rows.take(slice(None, None, len(levels))), rows["value"].reshape(-1, len(levels))
    points = _within_bounds(group, equally_likely(levels, quantiles), quantiles)
    views = ridge_views(group, periods["step"], points, periods["outcome"])
    note = f"The forecast from {moment(rows['origin'][0], group.freq)} ({label}), rebuilt from its quantiles."
    return Chart("past_density", title, views, note)


def _within_bounds(group: GroupData, points: Floats, quantiles: Floats) -> Floats:
    """Tails that were extended beyond the published levels do not cross zero if nothing else does."""
    return np.maximum(points, 0) if min(quantiles.min(), group.samples["value"].min()) >= 0 else points


def _track_record(group: GroupData, sources: dict[str, Rows]) -> Chart:
    views = {label: _against_outcomes(group, rows) for label, rows in sources.items()}
    note = "Each period against the last forecast made before it." if views else _NO_OUTCOME
    return Chart("past_forecasts", "Did earlier forecasts hold what came?", views, note)


def _against_outcomes(group: GroupData, rows: Rows) -> Figure:
    rows = rows.take(np.lexsort((rows["quantile"], rows["step"], rows["ts"])))
    ts, first, period = np.unique(rows["ts"], return_index=True, return_inverse=True)
    latest = rows.take(rows["step"] == rows["step"][first][period])
    # forecast.quantiles may have changed between nights, so each level is looked up on its own.
    levels = np.unique(latest["quantile"])
    chosen = [levels[np.abs(levels - wanted).argmin()] for wanted in (0.1, 0.5, 0.9)]
    lower, middle, upper = values = np.full((3, len(ts)), np.nan)
    for level, cells in zip(chosen, values, strict=True):
        given = latest.where("quantile", level)
        cells[np.searchsorted(ts, given["ts"])] = given["value"]
    outcome = rows["outcome"][first]
    missed = (outcome < lower) | (outcome > upper)
    name, fill = f"{chosen[2] - chosen[0]:.0%} interval", tint(BLUE, 0.2)
    centre = line(ts, middle, "median" if chosen[1] == 0.5 else f"{chosen[1]:.0%} quantile", BLUE, 1.2)
    marks = [band(ts, lower, upper, name, fill), centre]
    if len(ts) == 1:
        interval = line(np.repeat(ts, 2), np.append(lower, upper), name, fill, 14)
        marks = [interval, centre | {"mode": "markers"}]
    size = 4 if len(ts) > 40 else 7
    traces = [
        *marks,
        dots(ts[~missed], outcome[~missed], f"{(~missed).sum():,} inside", INK, size),
        dots(ts[missed], outcome[missed], f"{missed.sum():,} outside", VERMILION, size + 2, "diamond"),
    ]
    return plot(traces, group.time_axis(**({"tickvals": ts} if len(ts) < 4 else {})), axis(group.value))


def _scores(group: GroupData) -> Chart:
    summary, title = group["backtest_summary"], "Which model has the lowest loss?"
    statuses = group["backtest_status"]
    unscored = {row.model: row.reason for row in statuses.records() if row.model not in summary["model"]}
    absences = [sentence(f"{model} was not scored: {reason}") for model, reason in unscored.items()]
    if not len(summary):
        note = " ".join(absences) or "No backtest has run. To score the models here, run slackwater backtest."
        return Chart("backtest", title, note=note)
    loss = "scaled_pinball" if np.isfinite(summary["scaled_pinball"]).all() else "pinball"
    label = f"{loss.replace('_', ' ')} loss"
    summary = summary.take(np.argsort(summary[loss], kind="stable"))
    ranking = bars(summary[loss], np.arange(len(summary)), label, GREY) | {
        "marker": {
            "color": [BLUE if model == group.settings.forecast.model else GREY for model in summary["model"]]
        },
        "orientation": "h",
        "width": 0.55,
        "texttemplate": "%{x:.3~r}",
        "hovertext": [
            f"its 80% interval held {share:.0%} of the outcomes" for share in summary["coverage_80"]
        ],
        "hoverinfo": "text",
    }
    steps = group["backtest_scores"].split("model")
    looks = zip(steps.items(), cycle(CATEGORIES), cycle(("solid", "dash", "dot")))
    by_step = [
        line(rows["step"], rows[loss], model, colour, dash=dash)
        | {"mode": "lines" if len(rows) > 1 else "markers"}
        for (model, rows), colour, dash in looks
    ]
    views = {
        "overall": plot([ranking], axis(label, showgrid=True), listing_axis("model", list(summary["model"]))),
        "by step": plot(by_step, axis(f"{group.period}s ahead"), axis(label, rangemode="tozero")),
    }
    note = f"A backtest from {summary['n_origins'].max()} past origins. The model in use is dark."
    return Chart("backtest", title, views, " ".join([note, *absences]))
