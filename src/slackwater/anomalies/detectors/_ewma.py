"""Flag values far from an exponentially weighted mean of the values before them."""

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
    centre, reach = forecast[history.before], settings.width * deviation[history.before]
    return vote_by_limits(history, centre, centre - reach, centre + reach, "its latest errors are all equal")
