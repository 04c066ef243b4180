"""What comes next, and what the structural model makes it of."""

from functools import partial

import numpy as np

from slackwater.report._chart import Chart, Figure
from slackwater.report._drawing import BLUE, INK, axis, band, line, observations, plain, plot, shade, tint
from slackwater.report._group_data import GroupData
from slackwater.report._hindsight_charts import hindsight_charts
from slackwater.report._ridges import ridge_views
from slackwater.report._rows import Rows
from slackwater.report._spans import span_views
from slackwater.report._thinning import thin
from slackwater.report._words import counted, duration, moment, number


def forecast_findings(group: GroupData) -> list[str]:
    summary, weights = group["forecast_summary"], group["forecast_weights"]
    found = [
        f"For {moment(step.ts, group.freq)} expect {number(step.median)}, with an 80% chance of "
        f"{number(step.lower_80)} to {number(step.upper_80)}."
        for step in summary.take(np.unique([0, len(summary) - 1])).records()
    ]
    members = weights.take(np.argsort(-weights["weight"], kind="stable")).records()
    shares = ", ".join(f"{member.model} {member.weight:.0%}" for member in members if member.weight >= 0.005)
    made = f"{counted(len(summary), group.period)} ahead, by the model {summary['model'][0]}"
    return [*found, f"Forecast {made}{f' ({shares})' if shares else ''}."]


def forecast_charts(group: GroupData) -> list[Chart]:
    return [_fan(group), _density(group), *hindsight_charts(group), _components(group)]


def _fan(group: GroupData) -> Chart:
    summary = thin(group["forecast_summary"], "median")
    past = group["calendar"].take(group["calendar"]["ts"] <= summary["origin"][0])
    past = thin(past.take(slice(-max(36, 3 * len(group["forecast_summary"])), None)), "value")
    # The fan opens from the last value, which also gives a forecast of one step a width.
    ts = np.append(past["ts"][-1], summary["ts"])
    opened = partial(np.append, past["value"][-1])
    traces = [
        observations(past["ts"], np.where(past["is_filled"], np.nan, past["value"]), "observed", INK, 1.4),
        line(ts, opened(summary["median"]), "median", BLUE, 2),
    ]
    fan = [
        band(
            ts,
            opened(summary[f"lower_{width}"]),
            opened(summary[f"upper_{width}"]),
            f"{width}%",
            tint(BLUE, depth),
        )
        for width, depth in ((95, 0.1), (80, 0.17), (50, 0.26))
    ]
    figure = plot([*fan, *traces], group.time_axis(), axis(group.value), 360)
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
    parts = rows.split("component") | _driver_part(group, rows)
    order = ("trend", "season", "driver", "covariate", "holidays", "ar", "residual")
    names = sorted(parts, key=lambda name: [*order, name.split("_")[0]].index(name.split("_")[0]))
    traces, axes, labels = [], {}, []
    for position, name in enumerate(names):
        part, lane = thin(parts[name], "value"), "" if position == len(names) - 1 else position + 2
        trace = line(
            part["ts"], part["value"], plain(name), BLUE, 0.8 if len(part) > 400 and position else 1.5
        )
        traces.append(trace | {"yaxis": f"y{lane}", "showlegend": False})
        top = 1 - position / len(names)
        domain = [max(top - 1 / len(names), 0), top - 0.24 / len(names)]
        axes[f"yaxis{lane}"] = axis(group.value[:12], domain=domain, nticks=4)
        place = {"xref": "paper", "x": 0, "yref": f"y{lane} domain", "y": 1, "yanchor": "bottom"}
        labels.append({"text": f"<b>{plain(_component_name(group, name))}</b>", "showarrow": False, **place})
    future = rows["ts"][rows["is_future"]]
    shapes = [shade(future[0], future[-1], "forecast")] if len(future) else []
    height = 90 + 105 * len(names)
    y = axes.pop("yaxis")
    return plot(
        traces, group.time_axis(), y, height, annotations=labels, shapes=shapes, showlegend=True, **axes
    )


def _driver_part(group: GroupData, components: Rows) -> dict[str, Rows]:
    """The model is fitted after the decanted effect is taken out, so its own parts fall short by that."""
    ts, period = np.unique(components["ts"], return_inverse=True)
    _, modelled, seen = np.intersect1d(ts, group.samples["ts"], return_indices=True)
    total, value = np.bincount(period, components["value"])[modelled], group.samples["value"][seen]
    if not len(group["decant_model"]) or np.allclose(total, value, rtol=1e-6, atol=0):
        return {}
    name = f"driver_{group['decant_model']['driver_column'][0]}"
    return {name: Rows({"ts": ts[modelled], "value": value - total})}


def _component_name(group: GroupData, name: str) -> str:
    kind, _, detail = name.partition("_")
    if kind == "season":
        return f"season of {duration(float(detail), group.freq)}"
    return {"covariate": detail, "driver": f"{detail}, as decanted", "ar": "memory of recent errors"}.get(
        kind, name
    )
