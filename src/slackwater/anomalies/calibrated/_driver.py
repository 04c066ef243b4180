"""The driver's effect as it could have been known at a checkpoint."""

import numpy as np

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.decanting import PastCurve, curve_as_of
from slackwater.group import DriverEffect


def fit_driver(monitored: MonitoredSeries, stop: int) -> PastCurve | None:
    """Decant's curve for the periods before index `stop`. Unlike its effect, it serves later nights too."""
    series = monitored.group.series
    if not series.covariates:
        return None
    return curve_as_of(series, series.first + stop - 1, monitored.group.settings.decant)


def driver_effect(monitored: MonitoredSeries, curve: PastCurve | None) -> DriverEffect:
    """On the monitored periods."""
    if curve is None:
        return DriverEffect(np.ones(len(monitored)), np.zeros(len(monitored)))
    effect = curve.effect(monitored.group.series)
    return DriverEffect(monitored.aligned(effect.factor, 1.0), monitored.aligned(effect.offset, 0.0))
