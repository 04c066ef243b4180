"""A group's rhythm, and what is left without it."""

from calendar import day_abbr, month_abbr
from functools import partial

import numpy as np

from slackwater.report._chart import Chart, Figure
from slackwater.report._dependence_charts import dependence_charts
from slackwater.report._drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    SLATE,
    axis,
    bars,
    dots,
    line,
    log_axis,
    plot,
    tint,
    white_noise_band,
)
from slackwater.report._group_data import GroupData
from slackwater.report._rows import Rows
from slackwater.report._spans import span_views
from slackwater.report._thinning import MAX_POINTS, thin
from slackwater.report._words import duration, listed

_PEAKS = ((BLUE, "circle"), (ORANGE, "diamond"), (GREEN, "square"), (PURPLE, "triangle-up"))
_VERDICTS = {
    "stationary": "it keeps returning to one level",
    "trend-stationary": "it keeps returning to a steady trend",
    "difference-stationary": "its level wanders, so model its changes",
    "non-stationary": "it does not return to a level",
    "deterministic": "it has no noise to test",
}


def whiten_findings(group: GroupData) -> list[str]:
    seasons = group["seasons"].records()
    lengths = listed([duration(season.period, group.freq) for season in seasons])
    shares = listed([f"{season.strength:.0%}" for season in seasons])
    repeats = f"It repeats every {lengths}, which explains {shares} of the variance about its trend."
    found = [repeats if seasons else "No season was found."]
    for test in group["stationarity"].where("regression", "c").records():
        meaning = f": {_VERDICTS[test.verdict]}" if test.verdict in _VERDICTS else ""
        kpss = "≤" if test.kpss_p_value <= 0.01 else "≥" if test.kpss_p_value >= 0.1 else "="
        adf = "< 0.001" if test.adf_p_value < 0.001 else f"= {test.adf_p_value:.2g}"
        p_values = f" (ADF p {adf}, KPSS p {kpss} {test.kpss_p_value:.2g})"
        found.append(
            f"The series is {test.verdict}{meaning}{p_values if np.isfinite(test.adf_p_value) else ''}."
        )
    return [*found, *(f"Whitening model: {text}." for text in group["whitening_models"]["description"])]


def whiten_charts(group: GroupData) -> list[Chart]:
    return [
        _correlogram(group, "acf", "autocorrelation", "Did whitening remove the memory? (ACF)"),
        _correlogram(group, "pacf", "partial autocorrelation", "Which lags matter on their own? (PACF)"),
        _poles(group),
        _spectrum(group),
        _sinusoids(group),
        _profiles(group),
        _whitened(group),
        *dependence_charts(group),
    ]


def _correlogram(group: GroupData, column: str, label: str, title: str) -> Chart:
    rows = group["autocorrelations"]
    rows = rows.take((rows["lag"] > 0) & np.isfinite(rows[column]))
    if not len(rows):
        return Chart(column, title, note="The series does not vary, so it has no autocorrelation.")
    before, after = (thin(rows.where("basis", basis), column) for basis in ("raw", "whitened"))
    draw = bars if len(before) <= 60 else line
    traces = [
        white_noise_band(rows["lag"], rows["band"].max()),
        draw(before["lag"], before[column], "before", ORANGE),
        draw(after["lag"], after[column], "after", BLUE),
    ]
    figure = plot(traces, axis(f"lag, in {group.period}s"), axis(label, zeroline=True), 280, bargap=0.2)
    return Chart(column, title, {"": figure}, "After whitening, about 19 lags in 20 should lie in the band.")


def _poles(group: GroupData) -> Chart:
    poles = group["poles"]
    title = "Which cycles persist, near the rim?"
    if not len(poles):
        return Chart("poles", title, note="The series does not vary, so its autoregression has no poles.")
    rim = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
    places = poles["radius"] * np.exp(1j * poles["angle"])
    places = np.append(places, places.conj())
    labels = [
        f"radius {radius:.3f}, {duration(period, group.freq) if np.isfinite(period) else 'no cycle'}"
        for radius, period in zip(poles["radius"], poles["period"], strict=True)
    ]
    marks = dots(places.real, places.imag, "pole", BLUE, 6 if len(poles) < 60 else 3.5)
    ticks = {"range": [-1.1, 1.1], "constrain": "domain", "zeroline": True, "showgrid": False, "dtick": 0.5}
    figure = plot(
        [
            line(rim.real, rim.imag, "unit circle", GREY, 1) | {"hoverinfo": "skip"},
            marks | {"hovertext": labels * 2, "hoverinfo": "text"},
        ],
        axis("real part", **ticks),
        axis("imaginary part", scaleanchor="x", **ticks),
        320,
        showlegend=False,
    )
    note = f"Poles of an autoregression of order {poles['burg_order'][0]}. The angle gives a cycle's length."
    return Chart("poles", title, {"": figure}, note)


def _spectrum(group: GroupData) -> Chart:
    spectrum, peaks = group["spectrum"], group["spectrum_peaks"].take(slice(len(_PEAKS)))
    title = "Which cycles are strongest?"
    if not len(peaks):
        return Chart("spectrum", title, note="The series does not vary, so its spectrum is flat.")
    # On a logarithmic axis the few long cycles take most of the width.
    rows = thin(spectrum, "amplitude", keep=spectrum["cycles"] <= 300)
    traces = [line(rows["period"], rows["amplitude"], "spectrum", SLATE, 1) | {"showlegend": False}]
    for peak, (colour, symbol) in zip(peaks.records(), _PEAKS, strict=False):
        place = (np.array([peak.period]), np.array([peak.amplitude]))
        traces.append(dots(*place, duration(peak.period, group.freq), colour, 9, symbol))
    x = log_axis(f"length of the cycle in {group.period}s", rows["period"])
    figure = plot(traces, x, axis("amplitude", rangemode="tozero"), 320)
    return Chart("spectrum", title, {"": figure}, "The spectrum, with its strongest peaks marked.")


def _sinusoids(group: GroupData) -> Chart:
    peaks = group["spectrum_peaks"].take(slice(len(_PEAKS)))
    title = "How much of the series do its strongest sinusoids trace?"
    if not len(peaks):
        return Chart("sinusoids", title, note="The series does not vary, so it has none.", is_wide=True)
    sums = span_views(group, partial(_over_series, group, peaks, "their sum", INK), recent_first=True)
    views = {f"sum, {span}" if span else "sum": figure for span, figure in sums.items()}
    sampled = group.samples["ts"]
    for rank, (period, (colour, _)) in enumerate(zip(peaks["period"], _PEAKS, strict=False)):
        name, start = duration(period, group.freq), sampled[-int(12 * period) :][0]
        views[f"{rank + 1}: {name}"] = _over_series(
            group, peaks.take(slice(rank, rank + 1)), name, colour, start
        )
    return Chart("sinusoids", title, views, "Each swings about the mean of the series.", is_wide=True)


def _over_series(group: GroupData, peaks: Rows, name: str, colour: str, start: np.datetime64) -> Figure:
    calendar = group["calendar"]
    t = np.arange(len(calendar)) - np.searchsorted(calendar["ts"], peaks["origin"][0])
    waves = (peak.amplitude * np.cos(2 * np.pi * t / peak.period + peak.phase) for peak in peaks.records())
    rows = Rows({"ts": calendar["ts"], "value": calendar["value"], "sum": peaks["mean"][0] + sum(waves)})
    rows = thin(rows.take(np.isfinite(rows["value"])).since(start), "value", "sum")
    is_dense = len(rows) > 400 and peaks["period"].min() < len(calendar) / 50
    traces = [
        line(rows["ts"], rows["value"], "series", GREY, 1.2 if len(rows) < 400 else 0.7),
        line(rows["ts"], rows["sum"], name, colour, 0.7 if is_dense else 2),
    ]
    return plot(traces, group.time_axis(), axis(group.value))


def _profiles(group: GroupData) -> Chart:
    profiles = group["seasonal_profiles"].split("profile")
    title = "When is it usually high, and when low?"
    if not profiles:
        return Chart(
            "profiles", title, note="Its periods are too long to have a place in a day, week or year."
        )
    finest_first = sorted(profiles, key=lambda name: name != "hour_of_day")
    views = {name.replace("_", " "): _boxes(group, name, profiles[name]) for name in finest_first}
    return Chart("profiles", title, views, "Each box holds the middle half of the values.")


def _boxes(group: GroupData, profile: str, slots: Rows) -> Figure:
    names = {
        "day_of_week": dict(enumerate(day_abbr)),
        "hour_of_week": {24 * day + 12: name for day, name in enumerate(day_abbr)},
        "month": {month: month_abbr[month] for month in range(1, 13)},
    }.get(profile)
    ticks = {"tickvals": list(names), "ticktext": list(names.values())} if names else {}
    trace = {
        "type": "box",
        "x": slots["slot"],
        **{part: slots[part] for part in ("q1", "median", "q3")},
        "lowerfence": slots["whisker_low"],
        "upperfence": slots["whisker_high"],
        "name": "",
        "line": {"color": BLUE, "width": 1.3 if len(slots) <= 24 else 0.6},
        "fillcolor": tint(SKY, 0.35),
    }
    return plot(
        [trace],
        axis(profile.replace("_", " "), tickangle=-45 if profile == "month" else 0, **ticks),
        axis(group.value),
    )


def _whitened(group: GroupData) -> Chart:
    rows = group["whitened"]
    # An even sample keeps the cloud's shape, which keeping only extremes would hollow out.
    is_sampled = np.arange(len(rows)) % -(-len(rows) // MAX_POINTS) == 0
    rows = rows.take(is_sampled | (np.abs(rows["standardized"]) > 4))
    parts = ((False, "fitted", BLUE), (True, "held out", ORANGE))
    traces = [
        dots(
            rows["ts"],
            np.where(rows["is_holdout"] == held, rows["standardized"], np.nan),
            name,
            tint(colour, 0.5),
            3.5,
        )
        for held, name, colour in parts
    ]
    figure = plot(traces, group.time_axis(), axis("standardized residual", zeroline=True))
    note = "An even cloud is white noise; waves or bursts are structure that remains."
    return Chart("whitened", "Is only noise left?", {"": figure}, note)
