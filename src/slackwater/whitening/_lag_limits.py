"""The default number of lags in a correlogram and in the Burg autoregression, by frequency."""

from slackwater.calendar import DAY, Frequency

_MOST_POLES = 400
"""Finding the roots takes the cube of the order."""


def last_lag(freq: Frequency, n: int, wanted: int = 0) -> int:
    """The last lag of a correlogram of `n` periods: `wanted`, or a little past a season.

    >>> [last_lag(Frequency(alias), 9999) for alias in ("h", "D", "W", "MS", "QS", "YS")]
    [200, 60, 60, 36, 12, 10]
    """
    return max(1, min(wanted, n - 1) if wanted else min(_usual(freq)[0], n // 2))


def burg_order(freq: Frequency, n: int, wanted: int = 0) -> int:
    """The order of the autoregression whose poles are shown.

    >>> [burg_order(Frequency(alias), 9999) for alias in ("h", "D", "W", "MS", "QS", "YS")]
    [192, 28, 56, 24, 8, 8]
    """
    return min(wanted, n - 2) if wanted else min(_usual(freq)[1], _MOST_POLES, n // 3)


def _usual(freq: Frequency) -> tuple[int, int]:
    """The last lag and the Burg order for a long record."""
    per_day = DAY / freq.seconds
    if per_day > 96:
        return round(per_day * 25 / 12), round(per_day * 9 / 8)
    if freq.is_subdaily:
        return max(60, round(per_day * 25 / 3)), max(28, round(per_day * 8))
    if freq.per_year > 60:
        return 60, 28
    return max(10, min(60, round(3 * freq.per_year))), max(8, min(56, round(2 * freq.per_year)))
