"""Take a known effect out of a problem, and put it back into the forecast.

This is how a forecaster without regressors allows for holidays and events.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._model import Prediction, Problem

Forecaster = Callable[[Problem], Prediction]

_SMALLEST_FACTOR = 0.25
"""A value that an effect has cut to less than this share says too little of what would have been usual."""


def remove_effect(problem: Problem, factor: Floats, offset: Floats) -> Problem:
    """The problem of the usual values, where value = usual * factor + offset in past and future periods."""
    n = len(problem.y)
    y = ((problem.y - offset[:n]) / factor[:n]).clip(*problem.bounds)
    is_lost = factor[:n] < _SMALLEST_FACTOR
    if not is_lost.any() or (problem.observed & ~is_lost).sum() < n / 2:
        return replace(problem, y=y)
    lag = next((round(season) for season in problem.seasons if season < n / 2), 1)
    for period in np.flatnonzero(is_lost):
        y[period] = y[period - lag if period >= lag else period + lag]
    return replace(problem, y=y, observed=problem.observed & ~is_lost)


def forecast_adjusted(forecast: Forecaster, problem: Problem, factor: Floats, offset: Floats) -> Prediction:
    """Forecast the usual values, and apply the future's effect to the result."""
    if (factor == 1).all() and not offset.any():
        return forecast(problem)
    usual, n = forecast(remove_effect(problem, factor, offset)), len(problem.y)
    exact = usual.quantiles
    return replace(
        usual,
        paths=usual.paths * factor[n:] + offset[n:],
        quantiles=None if exact is None else lambda levels: exact(levels) * factor[n:] + offset[n:],
    )


def without_events(problem: Problem) -> Problem:
    """The problem with the calendar's estimate of the holidays' and events' effect taken out."""
    return remove_effect(problem, problem.features.factor, problem.features.offset)


def adjusted_for_events(forecast: Forecaster) -> Forecaster:
    """Decorate a forecaster that has no regressors, so that it allows for holidays and events."""

    @wraps(forecast)
    def adjusted(problem: Problem) -> Prediction:
        return forecast_adjusted(forecast, problem, problem.features.factor, problem.features.offset)

    return adjusted
