"""The compiled recursions of whitening. Each output at t uses nothing later than t."""

import numpy as np

from slackwater.core import Floats, compiled


@compiled()
def running_average(values: Floats, stride: int, rate: float, start: float) -> Floats:
    """An exponentially weighted average of the values `stride` apart, with weight `rate` on the newest.

    Gaps are skipped.
    """
    averages = np.empty(len(values))
    for t in range(len(values)):
        before = averages[t - stride] if t >= stride else start
        averages[t] = before if np.isnan(values[t]) else before + rate * (values[t] - before)
    return averages


@compiled()
def autoregress(values: Floats, coefficients: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """The series with predictions in its gaps, and the errors of predicting it one step ahead.

    A value whose error passes its limit is replaced too, unless the last one was: then the level has moved.
    Before the first period the series stands at its first value.
    """
    filled, errors = np.empty(len(values)), np.empty(len(values))
    largest, is_replaced = 0.0, False
    start = 0.0 if np.isnan(values[0]) else values[0]
    for t in range(len(values)):
        prediction = 0.0
        for lag in range(1, len(coefficients) + 1):
            prediction += coefficients[lag - 1] * (filled[t - lag] if t >= lag else start)
        errors[t] = values[t] - prediction
        if np.isnan(values[t]):
            # An explosive fit must not run away in a long gap.
            filled[t] = min(max(prediction, -largest), largest)
        else:
            is_replaced = abs(errors[t]) > limits[t] and not is_replaced
            filled[t] = prediction if is_replaced else values[t]
            largest = max(largest, abs(filled[t]))
    return filled, errors


@compiled()
def exponential_smoothing(
    values: Floats, period: int, level_rate: float, season_rate: float, limit: float
) -> Floats:
    """The one-step forecasts of additive Holt-Winters smoothing with a level and a season, and no trend.

    Both start as plain means of what has come so far. Errors are clipped to `limit` before they update them.
    """
    expected, season = np.empty(len(values)), np.zeros(period)
    level, count = 0.0, 0
    for t in range(len(values)):
        if count == 0 and not np.isnan(values[t]):
            level = values[t]
        expected[t] = level + season[t % period]
        if not np.isnan(values[t]):
            count += 1
            error = min(max(values[t] - expected[t], -limit), limit)
            level += max(level_rate, 1 / count) * error
            season[t % period] += max(season_rate, 1 / (t // period + 3)) * error
    return expected
