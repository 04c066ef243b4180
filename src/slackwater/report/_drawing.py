"""The look of every figure: colours, axes and the common marks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from slackwater.calendar import Frequency
from slackwater.report._chart import Figure, Trace
from slackwater.report._rows import Array, Rows
from slackwater.report._words import number
from slackwater.settings import Settings

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, SKY, GREEN, ORANGE = "#0072b2", "#56b4e9", "#009e73", "#e69f00"
VERMILION, PURPLE = "#d55e00", "#cc79a7"
INK, SLATE, GREY, MIST = "#1c2b36", "#566573", "#a3aeb8", "#e8ecef"
CATEGORIES = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY, INK)
DIVERGING = [[0, BLUE], [0.3, "#cfe5f3"], [0.5, "#f6f7f8"], [0.7, "#f9dcc4"], [1, VERMILION]]

DIRECTIONS = {"high": (VERMILION, "triangle-up"), "low": (BLUE, "triangle-down"), "missing": (INK, "x")}
"""The colour and the symbol of each direction of an anomaly: either one tells them apart."""

_AXIS = {
    "automargin": True,
    "gridcolor": MIST,
    "linecolor": GREY,
    "zeroline": False,
    "zerolinecolor": GREY,
    "exponentformat": "SI",
    "minexponent": 5,
    "separatethousands": True,
    "title": {"standoff": 8, "font": {"size": 12}},
}

TEMPLATE = {
    "layout": {
        "font": {"family": 'system-ui, "Segoe UI", Helvetica, Arial, sans-serif', "size": 12, "color": SLATE},
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "colorway": CATEGORIES,
        # Room for the usual labels and one row of legend: each margin that must grow costs another pass.
        "margin": {"l": 60, "r": 14, "t": 32, "b": 48},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": GREY, "font": {"color": INK}, "namelength": -1},
        "xaxis": _AXIS
        | {"showgrid": False, "showline": True, "ticks": "outside", "tickcolor": GREY, "tickangle": 0},
        "yaxis": _AXIS | {"ticklabelstandoff": 4},
    }
}

_ROOM_FOR_BANDS = 0.6
"""How far a band may widen the axis on each side, as a share of the series' own range. Chosen by eye."""

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "%": "&#37;"})


def plain(text: str, longest: int = 40) -> str:
    """Users' text for a figure, where Plotly would follow tags, TeX and `%{fields}`.

    >>> plain("<b>$1"), plain("north/2024/001", longest=9)
    ('&lt;b&gt;&#36;1', 'nort…/001')
    """
    if len(text) > longest:
        kept = (longest - 1) // 2
        text = f"{text[:kept]}…{text[-kept:]}"
    return text.translate(_ENTITIES)


def tint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title, 48)}, **options}


def time_axis(settings: Settings, freq: str, **options: Any) -> dict[str, Any]:
    """Periods shorter than a day are published in UTC where a zone is set."""
    is_subdaily = Frequency(freq).is_subdaily
    title = "time" + " (UTC)" * bool(settings.calendar.timezone) if is_subdaily else "date"
    # With the year on a line of its own, months do not collide on a phone.
    months = [{"dtickrange": ["M1", "M11"], "value": "%b\n%Y"}]
    hover = "%a %-d %b %Y" + (" %H:%M" if is_subdaily else "")
    return axis(title, type="date", tickformatstops=months, hoverformat=hover, **options)


def log_axis(title: str, values: Array) -> dict[str, Any]:
    """With round ticks of one size; Plotly's own mix two sizes and crowd each other."""
    low, high = np.log10(values.min()), np.log10(values.max())
    steps = (1,) if high - low > 3 else (1, 3) if high - low > 2 else (1, 2, 5)
    ticks = np.outer(10 ** np.arange(np.floor(low), np.ceil(high) + 1), steps).ravel()
    labels = {"tickvals": ticks, "ticktext": [number(tick) for tick in ticks]} if high - low > 0.9 else {}
    return axis(f"{title}, log scale", type="log", **labels)


def listing_axis(title: str, names: Sequence[str], longest: int = 18) -> dict[str, Any]:
    """Names at 0, 1, 2, ... from the top. As categories, "007" would be read as a number."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": [plain(name, longest) for name in names]}
    return axis(title, range=[len(names) - 0.5, -0.5], showgrid=False, fixedrange=True, **ticks)


def plot(
    traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], height: int = 300, **layout: Any
) -> Figure:
    """Traces with nothing to draw are left out, so that the legend lists only what is there."""
    drawn = [trace for trace in traces if _has_points(trace)]
    if x.get("type") == "date" and "range" not in y:
        y = y | _range_of_series(drawn)
    return {"data": drawn, "layout": {"xaxis": x, "yaxis": y, "height": height, **layout}}


def lanes(parts: Mapping[str, tuple[str, Rows]], x: dict[str, Any], unit: str, **layout: Any) -> Figure:
    """One line above another, each on its own scale. A part has a heading, and rows of `ts` and `value`."""
    traces, axes, headings = [], {}, []
    for position, (name, (heading, part)) in enumerate(parts.items()):
        lane = "" if position == len(parts) - 1 else position + 2
        trace = line(
            part["ts"], part["value"], plain(name), BLUE, 0.8 if len(part) > 400 and position else 1.5
        )
        traces.append(trace | {"yaxis": f"y{lane}", "showlegend": False})
        top = 1 - position / len(parts)
        domain = [max(top - 1 / len(parts), 0), top - 0.26 / len(parts)]
        axes[f"yaxis{lane}"] = axis(unit[:10], domain=domain, nticks=4)
        place = {"xref": "paper", "x": 0, "yref": f"y{lane} domain", "y": 1, "yanchor": "bottom"}
        headings.append({"text": f"<b>{plain(heading)}</b>", "showarrow": False, **place})
    return plot(traces, x, axes.pop("yaxis"), 90 + 90 * len(parts), annotations=headings, **axes, **layout)


def line(x: Array, y: Array, name: str, colour: str, width: float = 1.5, dash: str = "solid") -> Trace:
    style = {"color": colour, "width": width, "dash": dash}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": style}


def dots(x: Array, y: Array, name: str, colour: str, size: float = 5, symbol: str = "circle") -> Trace:
    marker = {"color": colour, "size": size, "symbol": symbol}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker}


def bars(x: Array, y: Array, name: str, colour: str) -> Trace:
    return {"type": "bar", "x": x, "y": y, "name": name, "marker": {"color": colour, "line": {"width": 0}}}


def observations(x: Array, y: Array, name: str, colour: str, width: float = 1.2) -> Trace:
    """A line, or dots where the values are so sparse that a line would join few of them."""
    seen = np.isfinite(y)
    if (seen[1:] & seen[:-1]).sum() < 0.7 * seen.sum():
        return dots(x[seen], y[seen], name, colour, size=4)
    return line(x, y, name, colour, width)


def band(x: Array, lower: Array, upper: Array, name: str, fill: str) -> Trace:
    """One polygon for each stretch that has both limits. Plotly's own fill would bridge the gaps."""
    known = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper))
    stretches = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    return {
        "type": "scatter",
        "mode": "lines",
        "x": np.concatenate([x[part] for s in stretches for part in (s, s[::-1], s[:1])]),
        "y": np.concatenate([side for s in stretches for side in (upper[s], lower[s][::-1], s[:1] * np.nan)]),
        "name": name,
        "fill": "toself",
        "fillcolor": fill,
        "line": {"width": 0},
        "hoverinfo": "skip",
    }


def white_noise_band(lags: Array, half_width: float) -> Trace:
    """Where the correlations of white noise mostly lie."""
    ends, limit = np.array([lags.min() - 0.5, lags.max() + 0.5]), np.full(2, half_width)
    return band(ends, -limit, limit, "chance", tint(GREY, 0.3))


def heatmap(x: Array, y: Array, z: Array, title: str, **options: Any) -> Trace:
    label = {"text": plain(title, 30), "side": "right", "font": {"size": 12}}
    colorbar = {"thickness": 8, "outlinewidth": 0, "xpad": 2, "ypad": 0, "nticks": 5, "title": label}
    return {"type": "heatmap", "x": x, "y": y, "z": z, "colorbar": colorbar, "hoverongaps": False, **options}


def shade(start: np.datetime64, end: np.datetime64, name: str, colour: str = ORANGE) -> dict[str, Any]:
    """A stretch of time behind the marks, with an entry in the legend."""
    place = {"x0": str(start), "x1": str(end), "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
    look = {"fillcolor": tint(colour, 0.16), "line": {"width": 0}, "name": name, "showlegend": True}
    return {"type": "rect", **place, **look}


def _range_of_series(traces: Sequence[Trace]) -> dict[str, list[float]]:
    """A range that cuts off the bands where they would flatten the series, and otherwise nothing."""
    bands, series = (
        np.concatenate([[], *(trace["y"] for trace in traces if ("fillcolor" in trace) == is_band)])
        for is_band in (True, False)
    )
    if not len(bands) or not len(series):
        return {}
    low, high = np.nanmin(series), np.nanmax(series)
    room = _ROOM_FOR_BANDS * (high - low)
    lowest, highest = min(np.nanmin(bands), low), max(np.nanmax(bands), high)
    if not room or (low - room <= lowest and highest <= high + room):
        return {}
    return {"range": [max(low - room, lowest - room / 10), min(high + room, highest + room / 10)]}


def _has_points(trace: Trace) -> bool:
    y = trace.get("y")
    if not isinstance(y, np.ndarray):
        return True
    return bool(np.isfinite(y).any()) if y.dtype.kind == "f" else len(y) > 0
