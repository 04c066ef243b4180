"""Forecast again with changed future covariates.

Every forecast starts from the group's own seed and choices, so a scenario differs from the base forecast
only by what the covariates do.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from slackwater.calendar import GroupSeries
from slackwater.core import Bools, Columns, Floats
from slackwater.forecasting._distribution import quantile_function
from slackwater.forecasting._driver import future_paths
from slackwater.forecasting._model import Prediction, Problem
from slackwater.forecasting._problem import Prepared, known_steps, problem_of
from slackwater.forecasting._registry import forecaster
from slackwater.forecasting._rows import summary_rows
from slackwater.forecasting._silence import lengthened
from slackwater.settings import CovariateChange

Forecast = Callable[[Prepared, Problem], Prediction]


def scenario_rows(
    forecast: Forecast, prepared: Prepared, problem: Problem, base: Prediction, model: str
) -> tuple[Columns, list[str]]:
    """The rows of `forecast_scenarios`, and the warnings for `stage_status`."""
    base_mean = summary_rows(problem, base, model, prepared.total)["mean"]
    series, parts, notes = prepared.group.series, [], []
    for name, changes in problem.settings.scenarios.items():
        if refusal := _refusal(series, changes):
            notes.append(f"scenario {name} was left out: {refusal}")
            continue
        usual = {column: _usual_future(series, column, problem) for column in changes}
        futures = {column: _changed(usual[column], change) for column, change in changes.items()}
        changed = _with_futures(prepared, futures, problem.horizon)
        changed_problem = problem_of(changed)
        prediction = forecast(changed, changed_problem)
        if any(known_steps(series, c) < problem.horizon for c in changes if c in series.covariates):
            unchanged = _with_futures(prepared, usual, problem.horizon)
            prediction = _shifted(base, prediction, forecast(unchanged, problem_of(unchanged)), problem)
        rows = summary_rows(changed_problem, prediction, model, prepared.total)
        outside = {column: _is_outside(series, column, future) for column, future in futures.items()}
        change = rows["mean"] - base_mean
        is_extrapolated = np.any(list(outside.values()), axis=0)[rows["step"] - 1]
        parts.append({"scenario": name, **rows, "change": change, "is_extrapolated": is_extrapolated})
        notes += [_warning(name, series, column) for column in outside if outside[column].any()]
        if not change.any() and any((usual[column] != futures[column]).any() for column in changes):
            notes.append(f"scenario {name} changes nothing: {model} sees no effect of {', '.join(changes)}")
    columns = parts[0] if parts else {}
    return {c: np.concatenate([np.broadcast_to(p[c], len(base_mean)) for p in parts]) for c in columns}, notes


def _refusal(series: GroupSeries, changes: Mapping[str, CovariateChange]) -> str:
    for name, change in changes.items():
        if name in series.categories:
            if change.set is None:
                return f"{name} is text, so it can only be set"
        elif isinstance(change.set, str):
            return f"{name} is a number, and cannot be set to {change.set!r}"
        elif name not in series.covariates or np.isnan(series.covariates[name][series.span]).all():
            return f"the group has no past values of {name}"
    return ""


def _usual_future(series: GroupSeries, name: str, problem: Problem) -> np.ndarray:
    """The covariate over the horizon: as given, and beyond that the mean of its own forecast."""
    if name in series.categories:
        given = series.categories[name][series.last + 1 :]
        return np.append(given, [""] * problem.horizon)[: problem.horizon]
    stop = series.last + 1 + min(known_steps(series, name), problem.horizon)
    column = series.covariates[name][series.last + 1 - len(problem.y) : stop]
    paths = future_paths(np.nan_to_num(column), ~np.isnan(column), problem, forecaster("regression"))
    return np.where(np.ptp(paths, axis=0) > 0, paths.mean(axis=0), paths[0])


def _changed(future: np.ndarray, change: CovariateChange) -> np.ndarray:
    if change.set is None:
        return future * (1.0 if change.times is None else change.times) + (change.add or 0.0)
    level = f"{change.set:g}" if future.dtype == object and not isinstance(change.set, str) else change.set
    return np.full(len(future), level, dtype=future.dtype)


def _with_futures(prepared: Prepared, futures: Mapping[str, np.ndarray], horizon: int) -> Prepared:
    """The group with these covariates over its horizon, and the driver's effect read at them."""
    last = prepared.group.series.last
    group, ahead = lengthened(prepared.group, last + 1 + horizon), slice(last + 1, last + 1 + horizon)

    def spliced(column: np.ndarray, future: np.ndarray | None) -> np.ndarray:
        return (
            column
            if future is None
            else np.concatenate([column[: ahead.start], future, column[ahead.stop :]])
        )

    series = replace(
        group.series,
        covariates={
            name: spliced(cells, futures.get(name)) for name, cells in group.series.covariates.items()
        },
        categories={
            name: spliced(cells, futures.get(name)) for name, cells in group.series.categories.items()
        },
    )
    effect, driver = group.effect, futures.get(next(iter(series.covariates), ""))
    if effect is not None and effect.response is not None and driver is not None:
        new = effect.response.ahead(series, driver[None])
        factor, offset = spliced(effect.factor, new.factor[0]), spliced(effect.offset, new.offset[0])
        effect = replace(effect, factor=factor, offset=offset)
    group = replace(group, series=series, effect=effect)
    return replace(prepared, group=group, effect=prepared.effect and effect)


def _shifted(base: Prediction, changed: Prediction, unchanged: Prediction, problem: Problem) -> Prediction:
    """`base`, moved by the difference between two forecasts that were both told the covariates' future.

    The base forecast was not told it, so it cannot be compared with either directly.
    """
    own, new, old = (quantile_function(each, problem.bounds) for each in (base, changed, unchanged))
    shift = changed.paths.mean(axis=0) - unchanged.paths.mean(axis=0)

    def quantiles(levels: Floats) -> Floats:
        return own(levels) + new(levels) - old(levels)

    return Prediction(base.paths + shift, quantiles)


def _is_outside(series: GroupSeries, name: str, future: np.ndarray) -> Bools:
    if name in series.categories:
        return ~np.isin(future, [*set(series.categories[name][series.learnable]), ""])
    low, high = _seen_range(series, name)
    return (future < low) | (future > high)


def _seen_range(series: GroupSeries, name: str) -> tuple[float, float]:
    past = series.covariates[name][series.span]
    return float(np.nanmin(past)), float(np.nanmax(past))


def _warning(scenario: str, series: GroupSeries, name: str) -> str:
    if name in series.categories:
        return f"scenario {scenario} gives {name} a level that was never seen"
    low, high = _seen_range(series, name)
    return f"scenario {scenario} takes {name} outside the range that was seen ({low:.4g} to {high:.4g})"
