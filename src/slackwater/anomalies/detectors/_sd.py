"""Flag values some standard deviations from the mean of the past."""

import numpy as np

from slackwater.anomalies.detectors._detector import History, Vote, vote_by_limits
from slackwater.stats import median


def detect(history: History) -> Vote:
    n = history.known
    # Sums about a typical value lose no digits when the level dwarfs the noise.
    origin = median(history.past[: n[0]])
    centred = history.past - origin
    total, squares = np.cumsum(centred)[n - 1], np.cumsum(centred**2)[n - 1]
    mean = origin + total / n
    half_width = history.settings.sd.width * np.sqrt(np.maximum(squares - total**2 / n, 0) / (n - 1))
    return vote_by_limits(history, mean, mean - half_width, mean + half_width, "the standard deviation is 0")
