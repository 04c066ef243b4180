"""Fit a group's model, with the choices of an earlier night where they still hold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater.calendar import GroupSeries
from slackwater.core import Skipped
from slackwater.decanting._guide import Guide, fit_guide
from slackwater.decanting._local import Windows, make_regression
from slackwater.decanting._model import Model, make_layout, surface_edges
from slackwater.decanting._past import Checkpoint, checkpoints
from slackwater.decanting._record import Record
from slackwater.decanting._scales import driver_scales
from slackwater.decanting._significance import SIGNIFICANCE
from slackwater.decanting._windows import cross_validate, egret_windows
from slackwater.settings import DecantSettings

_DRIFT_SAMPLES = 5
_DRIFT_SPREADS = 2.0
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
    series: GroupSeries, record: Record, settings: DecantSettings, remembered: Choices | None
) -> tuple[Model, Choices]:
    timeline = record.timeline
    scales = driver_scales(timeline.driver[timeline.driven], record.scale, settings)
    guide = fit_guide(record, scales) if settings.preset == "auto" else None
    if guide and guide.p_value > SIGNIFICANCE:
        raise Skipped(
            f"{timeline.driver_name} explains nothing beyond trend and rhythm (p = {guide.p_value:.2g}, "
            f"where {SIGNIFICANCE} or less counts), so the series is left as it was"
        )
    scale = guide.curve.scale if guide else scales[0]
    if remembered and remembered.scales == (record.scale, scale.kind):
        model = Model(record, guide, make_layout(record, scale, guide, remembered.windows, settings))
        if not _drifted(series, model, remembered):
            return model, remembered
    windows = _choose_windows(record, guide, settings)
    model = Model(record, guide, make_layout(record, scale, guide, windows, settings))
    return model, Choices(
        windows,
        (record.scale, scale.kind),
        float(model.se[record.period].mean()),
        series.ts[record.period[-1]],
        checkpoints(series, timeline, settings, remembered.checkpoints if remembered else ()),
    )


def _choose_windows(record: Record, guide: Guide | None, settings: DecantSettings) -> Windows:
    if guide is None:
        return egret_windows(settings)
    regression = make_regression(record, guide.curve.scale, guide, surface_edges(record, settings))
    return cross_validate(record, regression, settings)


def _drifted(series: GroupSeries, model: Model, remembered: Choices) -> bool:
    record = model.record
    new = record.period >= series.ts.searchsorted(remembered.through, side="right")
    if model.guide is None or new.sum() < _DRIFT_SAMPLES:
        return False
    errors = model.guide.fit.working.values[new] - model.y_hat[record.period[new]]
    return bool(np.median(np.abs(errors)) > _DRIFT_SPREADS * remembered.spread)
