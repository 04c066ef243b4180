"""A line whose slope may change, with rounded corners, at each changepoint."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from slackwater.core import Bools, Floats, Ints
from slackwater.forecasting.structural._terms import Kind, Term
from slackwater.settings import StructuralSettings

VALUES_PER_CHANGEPOINT = 3
LASTING_EVERY = 3
"""One changepoint in this many may also change the long-run slope."""
LASTING = 5
"""Lasting slopes fade this many times more slowly than the others."""


@dataclass(frozen=True)
class Trend:
    changepoints: Ints
    terms: list[Term]
    span: float
    """About a tenth of the history. The trend's scales say how far it wanders in this many periods."""
    damping: float
    """The share of a change of slope that is left after one period of the forecast."""
    change_probability: float
    """The probability that the trend changes in a period of the forecast."""


def make_trend(clock: pd.DatetimeIndex, observed: Bools, settings: StructuralSettings) -> Trend:
    """The trend's columns over `clock`, which runs on past `observed` to the horizon."""
    n = len(observed)
    span = max(n / 10, min(n / 3, 12.0))
    fading = -np.log(settings.damping) / span
    periods = np.arange(len(clock), dtype=float)
    # Lasting slopes are damped in the forecast alone, by slowing their clock.
    slowed = np.minimum(periods, n - 1) + _faded(np.maximum(periods - (n - 1), 0), fading / LASTING)
    terms = [
        Term("level", "level", "trend", ["level"], np.ones((len(periods), 1))),
        Term("slope", "slope", "trend", ["slope"], (slowed - (n - 1) / 2)[:, None], 1 / span),
    ]
    changepoints = _place(clock[:n], observed, settings)
    if not len(changepoints):
        return Trend(changepoints, terms, span, 1.0, 0.0)

    spacing = n / len(changepoints)
    size = np.sqrt(spacing / span)
    since = periods[:, None] - changepoints + 0.5
    if settings.changepoints:
        # A given date marks a rare event, which takes effect at once, may shift the level, and lasts.
        step = _rounded_step(since, 0.05)
        ramp = (slowed[:, None] - changepoints + 0.5) * step
        terms += [_changes("slope_change", ramp, size / span), _changes("level_change", step, size)]
        return Trend(changepoints, terms, span, float(np.exp(-fading / LASTING)), 1 / spacing)
    # Evenly spaced changepoints stand for a slope that wanders all the time around the long-run one.
    terms.append(
        _changes("slope_change", _faded(since * _rounded_step(since, spacing / 8), fading), size / span)
    )
    # A few of them, clear of the ends, may also change the long-run slope. Those before the middle act
    # backwards in time, so that `slope` stays the slope at the middle.
    few = changepoints[len(changepoints) // 2 % LASTING_EVERY :: LASTING_EVERY]
    few = few[np.abs(few / n - 0.5) < 0.4]
    if len(few):
        since = slowed[:, None] - few + 0.5
        ramp = since * (_rounded_step(since, spacing / 8) - (few < n / 2))
        terms.append(_changes("lasting_change", ramp, np.sqrt(LASTING_EVERY) * size / span))
    return Trend(changepoints, terms, span, float(np.exp(-fading)), 1.0)


def _changes(kind: Kind, columns: Floats, weight: float) -> Term:
    labels = [f"{kind}_{number + 1}" for number in range(columns.shape[1])]
    return Term(kind, kind, "trend", labels, columns, weight)


def _rounded_step(since: Floats, width: float) -> Floats:
    return 0.5 + 0.5 * np.tanh(since / (2 * width))


def _faded(elapsed: Floats, rate: float) -> Floats:
    """The distance covered at a speed that starts at 1 and decays at `rate`."""
    return -np.expm1(-rate * elapsed) / rate if rate else elapsed


def _place(clock: pd.DatetimeIndex, observed: Bools, settings: StructuralSettings) -> Ints:
    if settings.changepoints:
        dates = np.array([pd.Timestamp(text).to_datetime64() for text in settings.changepoints])
        # The running maximum keeps the hour that is repeated in autumn in order.
        periods = np.unique(np.searchsorted(np.maximum.accumulate(clock.to_numpy()), dates))
        return periods[(periods > observed.argmax()) & (periods < len(clock))]
    count = min(settings.n_changepoints, int(observed.sum()) // VALUES_PER_CHANGEPOINT)
    return np.linspace(0, len(clock), count + 2)[1:-1].round().astype(np.int64)
