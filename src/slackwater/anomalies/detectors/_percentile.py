"""Flag values beyond two percentiles of the past."""

from slackwater.anomalies.detectors._detector import History, Vote, vote_by_limits


def detect(history: History) -> Vote:
    settings = history.settings.percentile
    lower, median, upper, _ = history.order_statistics(settings.lower / 100, 0.5, settings.upper / 100)
    return vote_by_limits(
        history, median, lower, upper, "its percentiles are equal, as nearly all values are"
    )
