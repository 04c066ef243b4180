"""Import and compile the methods before the groups' time is counted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from slackwater.calendar import Frequency, GroupSeries, Samples
from slackwater.group import Group
from slackwater.settings import Settings
from slackwater.stages import attempt

_DAYS = 400


def warm_up(settings: Settings, stages: Sequence[str]) -> None:
    """Run `stages` on a small made-up series, with the run's own models and detectors."""
    rng = np.random.default_rng(0)
    days = np.arange(_DAYS)
    covariates = {name: rng.lognormal(size=_DAYS) for name in settings.source.covariates}
    driver = next(iter(covariates.values()), 1.0)
    value = rng.lognormal(5, 0.1, _DAYS) * (1.5 + np.sin(2 * np.pi * days / 7)) * driver**0.5
    ts = pd.date_range("2020-01-01", periods=_DAYS, unit="us")
    series = GroupSeries("", Frequency("D"), ts, value, covariates, Samples(days, value, value))
    brief = settings.model_copy(
        update={
            "anomalies": settings.anomalies.model_copy(update={"eval_periods": 1}),
            "forecast": settings.forecast.model_copy(update={"horizon": 2}),
        }
    )
    for stage in stages:
        attempt(stage, brief, Group(series, brief, latest=ts[-1]))
