"""Flag values some median absolute deviations from the median of the past.

See Leys, Ley, Klein, Bernard and Licata (2013), "Detecting outliers: do not use standard deviation around the
mean, use absolute deviation around the median".
"""

from slackwater.anomalies.detectors._detector import History, Vote, vote_by_limits


def detect(history: History) -> Vote:
    median, deviation = history.order_statistics(0.5)
    half_width = history.settings.mad.width * deviation / history.settings.mad.divisor
    reason = "the median absolute deviation is 0, as most values are equal"
    return vote_by_limits(history, median, median - half_width, median + half_width, reason)
