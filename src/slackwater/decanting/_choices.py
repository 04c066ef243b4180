"""Fit a group's model, with the choices of an earlier night where they still hold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater.calendar import GroupSeries
from slackwater.core import Skipped
from slackwater.decanting._data import TrainingData
from slackwater.decanting._past import Checkpoint, checkpoints
from slackwater.decanting._scales import driver_scales
from slackwater.decanting.parametric._fit import ParametricFit, fit_parametric
from slackwater.decanting.parametric._significance import SIGNIFICANCE
from slackwater.decanting.wrtds._local import Windows, make_regression
from slackwater.decanting.wrtds._model import Model, make_plan, surface_edges
from slackwater.decanting.wrtds._windows import cross_validate, egret_windows
from slackwater.settings import DecantSettings

_DRIFT_SAMPLES = 5
_DRIFT_SDS = 2.0
"""Errors have drifted when at least so many new samples miss, at the median, by so many spreads."""


@dataclass(frozen=True)
class Choices:
    windows: Windows
    scales: tuple[str, str]
    """Of the value and of the driver. Windows mean nothing on other scales."""
    spread: float
    """Of the residuals, on the value's scale."""
    through: pd.Timestamp
    checkpoints: tuple[Checkpoint, ...]


def fit_model(
    series: GroupSeries, data: TrainingData, settings: DecantSettings, remembered: Choices | None
) -> tuple[Model, Choices]:
    timeline = data.timeline
    scales = driver_scales(timeline.driver[timeline.driven], data.scale, settings)
    parametric = fit_parametric(data, scales) if settings.preset == "auto" else None
    if parametric and parametric.p_value > SIGNIFICANCE:
        raise Skipped(
            f"{timeline.driver_name} explains nothing beyond trend and rhythm (p = {parametric.p_value:.2g}, "
            f"where {SIGNIFICANCE} or less counts), so the series is left as it was"
        )
    scale = parametric.curve.scale if parametric else scales[0]
    if remembered and remembered.scales == (data.scale, scale.kind):
        model = Model(data, parametric, make_plan(data, scale, parametric, remembered.windows, settings))
        if not _drifted(series, model, remembered):
            return model, remembered
    windows = _choose_windows(data, parametric, settings)
    model = Model(data, parametric, make_plan(data, scale, parametric, windows, settings))
    return model, Choices(
        windows,
        (data.scale, scale.kind),
        float(model.se[data.period].mean()),
        series.ts[data.period[-1]],
        checkpoints(series, timeline, settings, remembered.checkpoints if remembered else ()),
    )


def _choose_windows(
    data: TrainingData, parametric: ParametricFit | None, settings: DecantSettings
) -> Windows:
    if parametric is None:
        return egret_windows(settings)
    regression = make_regression(data, parametric.curve.scale, parametric, surface_edges(data, settings))
    return cross_validate(data, regression, settings)


def _drifted(series: GroupSeries, model: Model, remembered: Choices) -> bool:
    data = model.data
    new = data.period >= series.ts.searchsorted(remembered.through, side="right")
    if model.parametric is None or new.sum() < _DRIFT_SAMPLES:
        return False
    errors = model.parametric.fit.working.values[new] - model.y_hat[data.period[new]]
    return bool(np.median(np.abs(errors)) > _DRIFT_SDS * remembered.spread)
