"""Flag values beyond Tukey's fences, which lie some interquartile ranges outside the quartiles of the past.

See Tukey (1977), "Exploratory Data Analysis".
"""

from slackwater.anomalies.detectors._detector import History, Vote, vote_by_limits


def detect(history: History) -> Vote:
    first, median, third, _ = history.order_statistics(0.25, 0.5, 0.75)
    margin = history.settings.iqr.width * (third - first)
    reason = "the interquartile range is 0, as most values are equal"
    return vote_by_limits(history, median, first - margin, third + margin, reason)
