"""What comes next, and what the structural model makes it of."""

from functools import partial

import numpy as np

from slackwater.report._chart import Chart, Figure
from slackwater.report._drawing import INK, axis, lanes, observations, plot, shade
from slackwater.report._forecast_marks import fan_marks
from slackwater.report._group_data import GroupData
from slackwater.report._hindsight_charts import hindsight_charts
from slackwater.report._ridges import ridge_views
from slackwater.report._rows import Rows
from slackwater.report._spans import span_views
from slackwater.report._thinning import thin
from slackwater.report._words import duration, length


def forecast_findings(group: GroupData) -> list[str]:
    summary, weights = group["forecast_summary"], group["forecast_weights"]
    members = weights.take(np.argsort(-weights["weight"], kind="stable")).records()
    shares = ", ".join(f"{member.model} {member.weight:.0%}" for member in members if member.weight >= 0.005)
    made = f"{length(len(summary), group.freq)} ahead, by the model {summary['model'][0]}"
    return [f"Forecast {made}{f' ({shares})' if shares else ''}."]


def forecast_charts(group: GroupData) -> list[Chart]:
    return [_fan(group), _density(group), *hindsight_charts(group), _components(group)]


def _fan(group: GroupData) -> Chart:
    summary = group["forecast_summary"]
    past = group["calendar"].take(group["calendar"]["ts"] <= summary["origin"][0])
    past = thin(past.take(slice(-max(36, 3 * len(group["forecast_summary"])), None)), "value")
    seen = observations(past["ts"], np.where(past["is_filled"], np.nan, past["value"]), "observed", INK, 1.4)
    *fan, median = fan_marks(group, (95, 80, 50))
    figure = plot([*fan, seen, median], group.time_axis(), axis(group.value), 360)
    note = "Each band should hold its share of the outcomes."
    return Chart("forecast", "Where is the series heading, and how surely?", {"": figure}, note, is_wide=True)


def _density(group: GroupData) -> Chart:
    points = group["forecast_points"]
    title = "Does the spread widen or lean with each step?"
    steps = np.unique(points["step"])
    if len(points) < 5 * max(len(steps), 1):
        return Chart("density", title, note="Densities need forecast.points of 5 or more.")
    views = ridge_views(group, steps, points["value"].reshape(len(steps), -1))
    return Chart("density", title, views, "The density of each coming period, all drawn to one height.")


def _components(group: GroupData) -> Chart:
    title = "Which part of the structural model moves the series?"
    if not len(group["structural_components"]):
        note = 'To split the series into trend, seasons and the rest, set forecast.model = "structural".'
        return Chart("components", title, note=note, is_wide=True)
    views = span_views(group, partial(_components_since, group))
    note = " ".join(
        [f"The parts add up to {group.value}. Compare their ranges.", *group["structural_fits"]["note"]]
    )
    return Chart("components", title, views, note.strip(), is_wide=True)


def _components_since(group: GroupData, start: np.datetime64) -> Figure:
    rows = group["structural_components"].since(start)
    parts = rows.split("component") | _unmodelled_parts(group, rows)
    order = ("trend", "season", "driver", "covariate", "holidays", "ar", "breaks", "residual")
    names = sorted(parts, key=lambda name: [*order, name.split("_")[0]].index(name.split("_")[0]))
    future = rows["ts"][rows["is_future"]]
    shapes = [shade(future[0], future[-1], "forecast")] if len(future) else []
    labelled = {name: (_component_name(group, name), thin(parts[name], "value")) for name in names}
    return lanes(labelled, group.time_axis(), group.value, shapes=shapes, showlegend=True)


def _unmodelled_parts(group: GroupData, components: Rows) -> dict[str, Rows]:
    """What was taken out before the model was fitted: the decanted effect, and outliers and other breaks."""
    ts, period = np.unique(components["ts"], return_inverse=True)
    ts, modelled, seen = np.intersect1d(ts, group.samples["ts"], return_indices=True)
    value = group.samples["value"][seen]
    rest, parts = value - np.bincount(period, components["value"])[modelled], {}
    for driver in group["decant_model"]["driver_column"]:
        effect = value - group["decanted"]["adjusted"][np.searchsorted(group["decanted"]["ts"], ts)]
        # The effect is left in where taking it out would spoil zeros or counts.
        if np.nanmedian(np.abs(rest - effect)) < np.median(np.abs(rest)):
            parts[f"driver_{driver}"], rest = effect, rest - effect
    if (np.abs(rest) > 1e-6 * np.abs(value).max(initial=0)).any():
        parts["breaks"] = rest
    return {name: Rows({"ts": ts, "value": cells}) for name, cells in parts.items()}


def _component_name(group: GroupData, name: str) -> str:
    kind, _, detail = name.partition("_")
    if kind == "season":
        return f"season of {duration(float(detail), group.freq)}"
    return {
        "covariate": detail,
        "driver": f"{detail}, as decanted",
        "ar": "memory of recent errors",
        "breaks": "set aside as breaks",
    }.get(kind, name)
