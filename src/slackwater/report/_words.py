"""Numbers and times as a reader would write them."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from slackwater.anomalies import figure
from slackwater.calendar import DAY, YEAR, Frequency

_UNITS = (("year", YEAR), ("month", YEAR / 12), ("day", DAY), ("hour", 3600.0), ("minute", 60.0))


def number(value: float) -> str:
    """As in the reasons of anomalies, and a dash for NULL."""
    return "–" if np.isnan(value) else figure(value)


def counted(n: float, noun: str, plural: str = "") -> str:
    return f"{n:,.0f} {noun if n == 1 else plural or noun + 's'}"


def listed(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def sentence(words: str) -> str:
    """A reason from the tables, closed with a full stop."""
    return words if not words or words[-1] in ".?!" else f"{words}."


def moment(ts: np.datetime64 | datetime, freq: str) -> str:
    """A period, no more finely than its frequency warrants.

    >>> [moment(np.datetime64("2025-06-01"), freq) for freq in ("h", "D", "MS", "YS")]
    ['1 Jun 2025 00:00', '1 Jun 2025', 'Jun 2025', '2025']
    """
    if pd.isna(ts):
        return "–"
    time, seconds = pd.Timestamp(ts), Frequency(freq or "D").seconds
    if seconds >= YEAR / 12:
        return f"{time:%Y}" if seconds >= YEAR else f"{time:%b %Y}"
    return f"{time.day} {time:%b %Y}" + (f" {time:%H:%M}" if seconds < DAY else "")


def stretch(first: np.datetime64 | datetime, last: np.datetime64 | datetime, freq: str) -> str:
    """From one period to another, with a shared month or year said once.

    >>> stretch(np.datetime64("2025-06-08"), np.datetime64("2025-06-14"), "D")
    '8 to 14 Jun 2025'
    """
    start, end = moment(first, freq).split(), moment(last, freq).split()
    if start == end:
        return " ".join(end)
    shared = 0
    while ":" not in end[-1] and start[-1 - shared] == end[-1 - shared]:
        shared += 1
    return " ".join([*start[: len(start) - shared], "to", *end])


def dated(ts: np.datetime64, freq: str) -> str:
    """A period with its weekday, if it is a day or shorter.

    >>> dated(np.datetime64("2025-06-01"), "D"), dated(np.datetime64("2025-06-01"), "MS")
    ('Sun 1 Jun 2025', 'Jun 2025')
    """
    weekday = f"{pd.Timestamp(ts):%a} " if Frequency(freq).seconds < 2 * DAY else ""
    return weekday + moment(ts, freq)


def period_name(freq: str) -> str:
    """What one period is called.

    >>> [period_name(freq) for freq in ("h", "B", "W-SUN", "15min")]
    ['hour', 'business day', 'week', 'period']
    """
    names = {seconds: name for name, seconds in _UNITS}
    names |= {DAY * 7 / 5: "business day", 7 * DAY: "week", YEAR / 4: "quarter"}
    return names.get(Frequency(freq).seconds, "period")


def length(periods: float, freq: str) -> str:
    """A number of periods, by their name where they have one.

    >>> length(2, "D"), length(13, "W-SUN"), length(48, "15min")
    ('2 days', '13 weeks', '12 hours')
    """
    name = period_name(freq)
    return duration(periods, freq) if name == "period" else f"{figure(periods)} {name}{'s' * (periods != 1)}"


def effect(share: float) -> str:
    """An event's effect, as `events` gives it.

    >>> [effect(share) for share in (0.348, -0.004, -1.0, np.nan)]
    ['+35%', 'none', 'closed', 'not yet known']
    """
    if np.isnan(share):
        return "not yet known"
    return "closed" if share == -1 else f"{share:+.0%}" if abs(share) >= 0.005 else "none"


def duration(periods: float, freq: str) -> str:
    """A length in periods, in the unit that suits it.

    >>> duration(7.02, "D"), duration(365, "D"), duration(168, "h"), duration(6, "MS")
    ('7.02 days', '12 months', '7 days', '6 months')
    """
    seconds = periods * Frequency(freq).seconds
    name, unit = next(((name, unit) for name, unit in _UNITS if seconds >= 1.5 * unit), _UNITS[-1])
    return f"{figure(seconds / unit)} {name}{'' if seconds == unit else 's'}"
