"""What the driver does, and what is left without it."""

from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from slackwater.report._chart import Chart, Figure
from slackwater.report._drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    SKY,
    SLATE,
    axis,
    dots,
    heatmap,
    line,
    log_axis,
    plot,
    tint,
)
from slackwater.report._group_data import GroupData
from slackwater.report._response import response_curve, turning_point
from slackwater.report._rows import Rows
from slackwater.report._spans import raw_values, span_views
from slackwater.report._thinning import MAX_POINTS, thin
from slackwater.report._words import number

_MAX_SURFACE_TIMES = 600


def decant_findings(group: GroupData) -> list[str]:
    """The elasticity, if one figure describes the response: it is in logarithms and does not turn."""
    model, (_, curve) = group["decant_model"].row(0), response_curve(group)
    elasticities = group["decant_effect"]["usual_elasticity"]
    known = elasticities[np.isfinite(elasticities)]
    if model.p_value > 0.05 or model.driver_scale != "log" or not len(known):
        return []
    if not len(curve) or turning_point(curve) is not None:
        return []
    typical = float(np.median(known))
    return [
        f"1% more {model.driver_column} typically goes with {abs(typical):.2g}% "
        f"{'more' if typical >= 0 else 'less'} {group.value}."
    ]


def trend_findings(group: GroupData) -> list[str]:
    found = []
    for change in group["decant_change"].where("quantity", "value").records():
        amount = (
            f"{abs(change.total_percent):.1f}%" if change.first_mean > 0 else number(abs(change.total_change))
        )
        driver = group["decant_model"]["driver_column"][0]
        verb = "rose" if change.total_change >= 0 else "fell"
        odds = change.likelihood_up if change.total_change >= 0 else 1 - change.likelihood_up
        found.append(
            f"With the effect of {driver} taken out, the yearly mean {verb} by "
            f"{amount} from {change.first_year} to {change.last_year}"
            + (f"; the likelihood that it {verb} at all is {odds:.0%}." if np.isfinite(odds) else ".")
        )
    return found


def decant_charts(group: GroupData) -> list[Chart]:
    driver = group["decant_model"]["driver_column"][0]
    return [
        *([] if group.shows_trend_first else [decanted_chart(group)]),
        _surface(group, driver),
        _elasticity(group, driver),
        _annual(group, driver),
        _residuals(group, driver),
    ]


def decanted_chart(group: GroupData) -> Chart:
    driver = group["decant_model"]["driver_column"][0]
    title = f"How has the series moved, once {driver} is taken out?"
    note = f"Decanted is what to expect over the usual spread of {driver}, whatever it was in that period."
    return Chart("decanted", title, span_views(group, partial(_decanted, group)), note, is_wide=True)


def _decanted(group: GroupData, start: np.datetime64) -> Figure:
    rows = group["decanted"].since(start)
    smooth = thin(rows, "decanted")
    ts, is_supported = smooth["ts"], smooth["is_supported"]
    has_rhythm = not np.allclose(rows["trend"], rows["decanted"], atol=0, equal_nan=True)
    decanted = np.where(is_supported, smooth["decanted"], np.nan)
    traces = [
        raw_values(group, start, "raw", GREY),
        line(ts, decanted, "decanted", tint(BLUE, 0.55) if has_rhythm else BLUE, 1 if has_rhythm else 2),
        line(ts, np.where(is_supported, np.nan, smooth["decanted"]), "far from samples", SKY, dash="dot"),
    ]
    if has_rhythm:
        traces.append(line(ts, np.where(is_supported, smooth["trend"], np.nan), "trend", INK, 2.5))
    return plot(traces, group.time_axis(), axis(group.value), 340)


def _driver_axis(group: GroupData, driver: str) -> dict[str, Any]:
    if group["decant_model"]["driver_scale"][0] != "log":
        return axis(driver)
    return log_axis(driver, group["decant_surface"]["driver_value"])


def _surface(group: GroupData, driver: str) -> Chart:
    nodes = group["decant_surface"]
    title = f"How does the value depend on {driver}, and when?"
    if not len(nodes):
        return Chart("surface", title, note="No surface was published for this group.")
    width = len(np.unique(nodes["scaled_driver"]))
    times = slice(None, None, -(-len(nodes) // width // _MAX_SURFACE_TIMES))
    ts, fitted = nodes["ts"][::width][times], nodes["fitted"].reshape(-1, width)[times]
    trace = heatmap(ts, nodes["driver_value"][:width], fitted.T, f"expected {group.value}") | {
        "type": "contour",
        "colorscale": "Viridis",
        "line": {"width": 0},
        "ncontours": 20,
        "hovertemplate": "%{x}<br>at %{y:.3~r}: %{z:,.3~r}<extra></extra>",
    }
    figure = plot([trace], group.time_axis(), _driver_axis(group, driver), 320)
    note = "Colour that changes upward is the driver's effect; sideways, season and trend."
    return Chart("surface", title, {"": figure}, note)


def _elasticity(group: GroupData, driver: str) -> Chart:
    effect = group["decant_effect"]
    title = f"Is the pull of {driver} growing or fading?"
    if np.isfinite(effect["elasticity"]).any():
        rows, y = thin(effect, "elasticity"), "elasticity"
        traces = [
            line(rows["ts"], rows["elasticity"], "at its own driver", tint(SKY, 0.7), 1),
            line(rows["ts"], rows["usual_elasticity"], "at the usual driver", BLUE, 2.5),
        ]
        note = f"The percent change in {group.value} for 1% more {driver}. At 0 it has no effect."
    else:
        rows, y = thin(effect, "slope"), "slope"
        traces = [line(rows["ts"], rows["slope"], "slope", BLUE)]
        note = f"The change in {group.value} for one more unit of {driver}. Percentages mean nothing here."
    figure = plot(traces, group.time_axis(), axis(y, rangemode="tozero", zeroline=True), 320)
    return Chart("elasticity", title, {"": figure}, note)


def _annual(group: GroupData, driver: str) -> Chart:
    years = group["decant_annual"]
    title = "Is there a trend from year to year?"
    if not len(years):
        return Chart("annual", title, note="The driver covers no whole year, so there are no annual means.")
    views = {"value": _annual_means(years, "fitted", "decanted", f"mean {group.value}")}
    if np.isfinite(years["flux"]).any():
        views["flux"] = _annual_means(years, "flux", "decanted_flux", f"mean flux: {group.value} × {driver}")
    note = "For intervals, set decant.bootstrap, for example to 100."
    if np.isfinite(years["decanted_lower"]).any():
        note = f"Bars are {group.settings.decant.confidence:.0%} bootstrap intervals."
    if not years["is_supported"].all():
        note += " Open marks are years with long gaps in the samples."
    return Chart("annual", title, views, note)


def _annual_means(years: Rows, fitted: str, decanted: str, label: str) -> Figure:
    year, mean = years["year"], years[decanted]
    # A bootstrap interval need not hold the estimate, so it is drawn about its own middle.
    lower, upper = years[f"{decanted}_lower"], years[f"{decanted}_upper"]
    error_bars = {"array": (upper - lower) / 2, "color": tint(BLUE, 0.45), "thickness": 2, "width": 3}
    intervals = dots(year, (lower + upper) / 2, "interval", tint(BLUE, 0)) | {"error_y": error_bars}
    symbols = ["circle" if is_supported else "circle-open" for is_supported in years["is_supported"]]
    traces = [
        intervals | {"showlegend": False, "hoverinfo": "skip"},
        dots(year, years[fitted], "at its own driver", ORANGE, 8, "diamond"),
        line(year, mean, "decanted", BLUE, 2)
        | {"mode": "lines+markers", "marker": {"size": 7, "symbol": symbols}},
    ]
    x = axis("year", tickformat="d", dtick=-(-len(year) // 6), range=[year[0] - 0.6, year[-1] + 0.6])
    return plot(traces, x, axis(label, rangemode="tozero"))


def _residuals(group: GroupData, driver: str) -> Chart:
    samples = group["decant_residuals"]
    samples = samples.take(np.isfinite(samples["residual"]))
    title = "Do the residuals scatter evenly about zero?"
    if not len(samples):
        return Chart("residuals", title, note="No leave-one-out residuals were published for this group.")
    shown = samples.take(slice(None, None, -(-len(samples) // MAX_POINTS)))
    model = group["decant_model"].row(0)
    y = axis("residual" if model.value_scale == "linear" else "residual, log scale", zeroline=True)

    def against(column: str, x: dict[str, Any]) -> Figure:
        exact, censored = shown.where("is_censored", False), shown.where("is_censored", True)
        traces = [
            dots(exact[column], exact["residual"], "exact", tint(BLUE, 0.45), 4),
            dots(censored[column], censored["residual"], "censored", GREEN, 6, "square-open"),
        ]
        return plot(traces, x, y)

    views = {
        "by estimate": against("fitted", axis(f"expected {group.value}")),
        "by driver": against("driver_value", _driver_axis(group, driver)),
        "by time": against("ts", group.time_axis()),
        "normality": _normal_quantiles(samples, y),
    }
    note = "A curve or a funnel is something that the surface missed."
    if np.isfinite(model.r_squared):
        note += f" Leave-one-out R² is {model.r_squared:.2f}."
    return Chart("residuals", title, views, note)


def _normal_quantiles(samples: Rows, y: dict[str, Any]) -> Figure:
    ordered = np.sort(samples["residual"])
    ranks = np.unique(np.linspace(0, len(ordered) - 1, 400).round().astype(int))
    scores = np.array([NormalDist().inv_cdf((rank + 0.5) / len(ordered)) for rank in ranks])
    low, middle, high = np.quantile(ordered, [0.1587, 0.5, 0.8413])
    ends = scores[[0, -1]]
    traces = [
        dots(scores, ordered[ranks], "residuals", tint(BLUE, 0.6), 4),
        line(ends, middle + ends * (high - low) / 2, "if normal", SLATE, 1, "dash"),
    ]
    return plot(traces, axis("normal quantile"), y)
