"""Flag values far from an exponentially weighted moving average (EWMA) of the values before them.

The average is that of Roberts (1959), "Control chart tests based on geometric moving averages". Here it is a
one-step forecast, and the limits come from a rolling standard deviation of its errors.
"""

import numpy as np
import pandas as pd

from slackwater.anomalies.detectors._detector import History, Vote, vote_by_limits


def detect(history: History) -> Vote:
    settings, past = history.settings.ewma, history.past
    smoothed = pd.Series(past).ewm(alpha=settings.alpha, adjust=False).mean().to_numpy()
    forecast = np.concatenate([past[:1], smoothed])
    errors = np.concatenate([[np.nan, np.nan], past[1:] - smoothed[:-1]])
    deviation = pd.Series(errors).rolling(settings.window, min_periods=2).std().to_numpy(copy=True)
    # The first values, which are never judged, have no errors before them and borrow the first full window.
    deviation[:3] = deviation[min(settings.window + 1, history.known[0])]
    centre, half_width = forecast[history.before], settings.width * deviation[history.before]
    return vote_by_limits(
        history, centre, centre - half_width, centre + half_width, "its latest errors are all equal"
    )
