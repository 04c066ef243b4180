"""What is wrong with a period, in words."""

import math
from datetime import datetime

import numpy as np

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.calendar import DAY, MONTHS, WEEKDAYS

_LARGEST_MULTIPLE = 20
"""Beyond this, a multiple says more about a small expected value than about the value."""


def figure(number: float) -> str:
    """A number to three digits or to the unit, whichever is finer.

    >>> figure(1240.3), figure(12.345), figure(0.00000012), figure(0.0)
    ('1,240', '12.3', '1.2e-07', '0')
    """
    return f"{number:,.0f}" if 100 <= abs(number) < 1e15 else f"{number + 0.0:.3g}"


def distance(value: float, expected: float, is_signed: bool = False) -> str:
    """How far a value lies from what was expected, as a share where a share means something.

    It means nothing in a series that `is_signed`, such as a delay or a temperature.

    >>> distance(770, 1240), distance(5000, 1240), distance(20.2, 0.871, is_signed=True)
    ('38% below the 1,240', '4.03 times the 1,240', '19.3 above the 0.871')
    """
    side = "above" if value > expected else "below"
    if is_signed or expected <= 0 or value < 0 or value > _LARGEST_MULTIPLE * expected:
        return f"{figure(abs(value - expected))} {side} the {figure(expected)}"
    if value >= 3 * expected:
        return f"{figure(value / expected)} times the {figure(expected)}"
    share = 100 * abs(value / expected - 1)
    return f"{f'{share:.0f}' if share >= 9.5 else f'{share:.2g}'}% {side} the {figure(expected)}"


def moment(monitored: MonitoredSeries, period: int) -> str:
    """A period's label by the local clock: "5 October", "5 October 14:30" or "October 2024"."""
    clock, seconds = _local_time(monitored, period), monitored.freq.seconds
    if seconds > 27 * DAY:
        return f"{MONTHS[clock.month - 1]} {clock.year}"
    return f"{clock.day} {MONTHS[clock.month - 1]}" + (f" {clock:%H:%M}" if seconds < DAY else "")


def _local_time(monitored: MonitoredSeries, period: int) -> datetime:
    return monitored.clock[period].astype("datetime64[us]").item()


def occasion(monitored: MonitoredSeries, period: int, event: str) -> str:
    """What the expectation took into account: " for a Saturday at this ad_spend", or " at month end"."""
    clock, seconds = _local_time(monitored, period), monitored.freq.seconds
    if seconds < 2 * DAY:
        words = f" {'at' if event.endswith(' end') else 'for'} {event or f'a {WEEKDAYS[clock.weekday()]}'}"
        words += f" at {clock:%H:%M}" if seconds < DAY else ""
    elif 27 * DAY < seconds < 32 * DAY:
        words = f" for {MONTHS[clock.month - 1]}" + (f" with {event}" if event else "")
    elif event:
        words = f" for a {'week' if seconds == 7 * DAY else 'period'} with {event}"
    else:
        words = " for this time of year" if seconds < 360 * DAY else ""
    series = monitored.group.series
    driver, index = next(iter(series.covariates), ""), series.first + period
    if driver and index < len(series.ts) and not math.isnan(series.covariates[driver][index]):
        words += f" at this {driver}"
    if monitored.trials is not None and not np.isnan(monitored.trials[period]):
        name = monitored.group.settings.source.denominator or "trials"
        words += f", on {figure(monitored.trials[period])} {name}"
    return words


def explain(monitored: MonitoredSeries, period: int, expected: float, event: str) -> str:
    """One value, or its absence, against what was expected."""
    value, words = float(monitored.value[period]), occasion(monitored, period, event)
    if math.isnan(value):
        return f"no value, against the {figure(expected)} expected{words}"
    return f"{distance(value, expected, monitored.floor[period] < 0)} expected{words}"


def explain_frozen(monitored: MonitoredSeries, period: int) -> str:
    repeats, usual = (
        int(column[period]) + 1 for column in (monitored.frozen.repeats, monitored.frozen.usual_repeats)
    )
    habit = "no value is usually repeated" if usual == 1 else f"the longest ordinary run was {usual:,}"
    return f"stuck at {figure(monitored.value[period])} for {repeats:,} values in a row; {habit}"


def explain_stretch(monitored: MonitoredSeries, onset: int, value: float, usual: float) -> str:
    """The mean of a stretch against its mean at the old level."""
    is_signed = monitored.floor[onset] < 0
    return f"{distance(value, usual, is_signed)} expected at the level before {moment(monitored, onset)}"
