"""Flag values far from an exponentially weighted moving average (EWMA) of the values before them.

The average is that of Roberts (1959), "Control chart tests based on geometric moving averages". Here it is a
one-step forecast, and the limits come from a rolling standard deviation of its errors.
"""

import numpy as np

from slackwater.anomalies.detectors._detector import History, Vote, symmetric_limits, vote_by_limits
from slackwater.anomalies.detectors._rolling import exponential_means, rolling_moments


def detect(history: History) -> Vote:
    settings, past = history.settings.ewma, history.past
    smoothed = exponential_means(past, settings.alpha)
    forecast = np.concatenate([past[:1], smoothed])
    squares = rolling_moments(past[1:] - smoothed[:-1], settings.window)[1][1:]
    deviation = np.append(
        np.full(3, np.nan), np.sqrt(squares / np.minimum(np.arange(1, len(squares) + 1), settings.window - 1))
    )
    # The first values, which are never judged, have no errors before them and borrow the first full window.
    deviation[:3] = deviation[min(settings.window + 1, history.known[0])]
    centre, half_width = forecast[history.before], settings.width * deviation[history.before]
    return vote_by_limits(
        history, centre, *symmetric_limits(centre, half_width), "its latest errors are all equal"
    )
