"""A line whose slope and level may change, with rounded corners, at each changepoint."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater._arrays import Bools, Floats, Ints
from slackwater.forecasting.structural._settings import StructuralSettings
from slackwater.forecasting.structural._terms import Term

VALUES_PER_CHANGEPOINT = 3
SPANS = 10


@dataclass(frozen=True)
class Trend:
    changepoints: Ints
    terms: list[Term]
    span: float
    """A tenth of the history. The trend's scales say how far it wanders in this many periods."""
    damping: float
    """The share of the slope that is left after one period of the forecast."""


def make_trend(clock: pd.DatetimeIndex, observed: Bools, settings: StructuralSettings) -> Trend:
    """The trend's columns over `clock`, which runs on past `observed` to the horizon."""
    n = len(observed)
    span = max(n / SPANS, 4.0)
    damping = settings.damping ** (1 / span)
    # Damping slows the trend's own clock, so every column stays a plain function of it.
    time = np.concatenate([np.arange(n), n - 1 + np.cumsum(damping ** np.arange(1, len(clock) - n + 1))])
    terms = [
        Term("level", "level", "trend", ["level"], np.ones((len(time), 1))),
        Term("slope", "slope", "trend", ["slope"], (time - (n - 1) / 2)[:, None], 1 / span),
    ]
    changepoints = _place(clock[:n], observed, settings)
    if len(changepoints):
        spacing = n / len(changepoints)
        # A given date marks a known event, which takes effect at once.
        rounding = 0.05 if settings.changepoints else spacing / 4
        since = time[:, None] - changepoints + 0.5
        step = 0.5 + 0.5 * np.tanh(since / (2 * rounding))
        # Changes before the middle act backwards in time, so `slope` is the slope at the middle.
        step -= changepoints < n / 2
        for kind, columns, weight in (
            ("slope_change", since * step, np.sqrt(spacing / span) / span),
            ("level_change", step, np.sqrt(spacing / span)),
        ):
            labels = [f"{kind}_{number}" for number in range(1, len(changepoints) + 1)]
            terms.append(Term(kind, kind, "trend", labels, columns, weight))
    return Trend(changepoints, terms, span, damping)


def _place(clock: pd.DatetimeIndex, observed: Bools, settings: StructuralSettings) -> Ints:
    if settings.changepoints:
        dates = np.array([pd.Timestamp(text).to_datetime64() for text in settings.changepoints])
        # The running maximum keeps the hour that is repeated in autumn in order.
        periods = np.unique(np.searchsorted(np.maximum.accumulate(clock.to_numpy()), dates))
        return periods[(periods > observed.argmax()) & (periods < len(clock))]
    count = min(settings.n_changepoints, int(observed.sum()) // VALUES_PER_CHANGEPOINT)
    return ((np.arange(count) + 0.5) * len(clock) / max(count, 1)).round().astype(np.int64)
