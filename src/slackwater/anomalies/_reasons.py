"""What is wrong with a period, in words."""

import math

import numpy as np
import pandas as pd

from slackwater.anomalies._record import Record
from slackwater.calendar import DAY


def figure(number: float) -> str:
    """A number to three digits or to the unit, whichever is finer.

    >>> figure(1240.3), figure(12.345), figure(0.00000012), figure(0.0)
    ('1,240', '12.3', '1.2e-07', '0')
    """
    return f"{number:,.0f}" if 100 <= abs(number) < 1e15 else f"{number + 0.0:.3g}"


def distance(value: float, expected: float) -> str:
    """How far a value lies from what was expected, as a share where a share means something.

    >>> distance(770, 1240), distance(5000, 1240), distance(-3, 2)
    ('38% below the 1,240', '4.03 times the 1,240', '5 below the 2')
    """
    side = "above" if value > expected else "below"
    if expected <= 0 or value < 0 or value > 1000 * expected:
        return f"{figure(abs(value - expected))} {side} the {figure(expected)}"
    if value >= 3 * expected:
        return f"{figure(value / expected)} times the {figure(expected)}"
    share = 100 * abs(value / expected - 1)
    return f"{f'{share:.0f}' if share >= 9.5 else f'{share:.2g}'}% {side} the {figure(expected)}"


def occasion(record: Record, period: int) -> str:
    """What the expectation took into account: " for a Saturday at this ad_spend"."""
    clock, seconds = pd.Timestamp(record.clock[period]), record.freq.seconds
    holiday = record.holidays.name[period]
    if seconds < 2 * DAY:
        words = f" for {holiday}" if holiday else f" for a {clock.day_name()}"
        words += f" at {clock:%H:%M}" if seconds < DAY else ""
    elif 27 * DAY < seconds < 32 * DAY:
        words = f" for {clock.month_name()}"
    else:
        words = " for this time of year" if seconds < 360 * DAY else ""
    series = record.group.series
    index = series.first + period
    given = [
        name
        for name, column in series.covariates.items()
        if index < len(column) and not np.isnan(column[index])
    ]
    return f"{words} at this {given[0]}" if given and given[0] == next(iter(series.covariates)) else words


def explain(record: Record, period: int, expected: float) -> str:
    value = float(record.value[period])
    if math.isnan(value):
        return f"no value, against the {figure(expected)} expected{occasion(record, period)}"
    return f"{distance(value, expected)} expected{occasion(record, period)}"
