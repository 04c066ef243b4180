"""Fit a group's model, with the choices of an earlier night where they still hold."""

import operator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from slackwater.calendar import GroupSeries
from slackwater.decanting._data import TrainingData
from slackwater.decanting._notes import driver_counts
from slackwater.decanting._past import Checkpoint, checkpoints
from slackwater.decanting._scales import DriverScale, driver_scales
from slackwater.decanting.parametric._carry_over import fit_carried, given_carry_over
from slackwater.decanting.parametric._controls import Selection
from slackwater.decanting.parametric._fit import ParametricFit, fit_parametric
from slackwater.decanting.wrtds._local import Windows, make_regression
from slackwater.decanting.wrtds._model import Model, make_plan, surface_edges
from slackwater.decanting.wrtds._windows import cross_validate, egret_windows
from slackwater.group import CarryOver
from slackwater.settings import DecantSettings

_DRIFT_SAMPLES = 5
_DRIFT_SDS = 2.0
"""Errors have drifted when at least so many new samples miss, at the median, by so many residual standard
deviations."""


@dataclass(frozen=True)
class Choices:
    """What is costly to choose, and is therefore remembered from night to night."""

    windows: Windows
    carry_over: CarryOver
    scales: tuple[str, str]
    """Of the value and of the driver. Windows mean nothing on other scales."""
    selection: Selection | None
    """The calendar's terms that the regression controls for."""
    residual_sd: float
    """On the value's scale."""
    through: pd.Timestamp
    """The last sample when these were chosen."""
    checkpoints: tuple[Checkpoint, ...]


def fit_model(
    series: GroupSeries, data: TrainingData, settings: DecantSettings, remembered: Choices | None
) -> tuple[Model, Choices] | ParametricFit:
    """The model and its choices; or, if the driver does not count, the regression that shows it."""
    timeline = data.timeline
    scales = driver_scales(timeline.driver[timeline.has_driver], data.scale, settings)
    known = remembered.checkpoints if remembered else ()
    if remembered and (model := _as_remembered(series, data, scales, settings, remembered)):
        points = checkpoints(series, timeline, settings, known)
        is_same = len(points) == len(known) and all(map(operator.is_, points, known))
        return model, remembered if is_same else replace(remembered, checkpoints=points)
    if settings.preset == "egret":
        data, fit = data.carrying(given_carry_over(settings) or CarryOver()), None
        scale, windows = scales[0], egret_windows(settings)
    else:
        fit = fit_carried(data, scales, settings)
        if not driver_counts(fit):
            return fit
        data, scale = fit.data, fit.curve.scale
        windows = cross_validate(
            data, make_regression(data, scale, fit, surface_edges(data, settings)), settings
        )
    model = Model(data, fit, make_plan(data, scale, fit, windows, settings))
    return model, Choices(
        windows,
        data.carry_over,
        (data.scale, scale.kind),
        fit.controls.selection if fit else None,
        float(model.se[data.period].mean()),
        series.ts[data.period[-1]],
        checkpoints(series, timeline, settings, known),
    )


def _as_remembered(
    series: GroupSeries,
    data: TrainingData,
    scales: list[DriverScale],
    settings: DecantSettings,
    remembered: Choices,
) -> Model | None:
    """None if a scale has changed, the driver has ceased to count or the errors have drifted."""
    data = data.carrying(remembered.carry_over)
    controls = remembered.selection.controls(data) if remembered.selection else None
    if controls:
        scales = [scale for scale in scales if scale.kind == remembered.scales[1]] or scales
    fit = fit_parametric(data, scales, controls) if settings.preset == "auto" else None
    scale = fit.curve.scale if fit else scales[0]
    if remembered.scales != (data.scale, scale.kind) or (fit and not driver_counts(fit)):
        return None
    model = Model(data, fit, make_plan(data, scale, fit, remembered.windows, settings))
    new = data.period >= series.ts.values.searchsorted(remembered.through.asm8, side="right")
    if fit is None or new.sum() < _DRIFT_SAMPLES:
        return model
    errors = fit.fit.working.values[new] - model.y_hat[data.period[new]]
    return None if np.median(np.abs(errors)) > _DRIFT_SDS * remembered.residual_sd else model
