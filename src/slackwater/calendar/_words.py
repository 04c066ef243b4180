"""Lengths of time in words."""

import math

from slackwater.calendar._frequency import DAY, YEAR, Frequency

_UNITS = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "day": DAY, "week": 7 * DAY}
_UNITS |= {"month": YEAR / 12, "quarter": YEAR / 4, "year": YEAR}


def duration(periods: int, freq: Frequency) -> str:
    """A number of periods in the largest unit that divides both it and, for days and longer, one period.

    >>> duration(2, Frequency("D")), duration(24, Frequency("5min")), duration(1, Frequency("QS"))
    ('2 days', '2 hours', '1 quarter')
    """
    if freq.alias == "B":
        return f"{periods:,} working day{'s' * (periods != 1)}"
    whole = periods * freq.seconds if freq.is_subdaily else freq.seconds
    for unit, seconds in reversed(_UNITS.items()):
        if whole >= seconds and math.isclose(whole / seconds, round(whole / seconds)):
            count = round(periods * freq.seconds / seconds)
            return f"{count:,} {unit}{'s' * (count != 1)}"
    return f"{periods:,} period{'s' * (periods != 1)}"
