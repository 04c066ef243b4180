"""The driver's effect as it could have been known at a checkpoint."""

from dataclasses import replace

import numpy as np

from slackwater.anomalies._record import Record
from slackwater.decanting import PastCurve, curve_as_of
from slackwater.group import DriverEffect


def fit_driver(record: Record, stop: int) -> PastCurve | None:
    """Decant's curve for the periods before index `stop`. Unlike its effect, it serves later nights too."""
    series = record.group.series
    if not series.covariates:
        return None
    if record.excluded.any():
        samples = series.samples
        kept = ~np.isin(samples.period, series.first + np.flatnonzero(record.excluded))
        samples = replace(
            samples, period=samples.period[kept], low=samples.low[kept], high=samples.high[kept]
        )
        series = replace(series, samples=samples)
    return curve_as_of(series, series.first + stop - 1, record.group.settings.decant)


def driver_effect(record: Record, curve: PastCurve | None) -> DriverEffect:
    """On the record's periods."""
    if curve is None:
        return DriverEffect(np.ones(len(record)), np.zeros(len(record)))
    effect = curve.effect(record.group.series)
    return DriverEffect(record.aligned(effect.factor, 1.0), record.aligned(effect.offset, 0.0))
