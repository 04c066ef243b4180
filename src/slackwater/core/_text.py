"""How times are written in messages."""

from datetime import datetime


def format_period(ts: datetime) -> str:
    """A date, with the time of day unless that is midnight.

    >>> format_period(datetime(2024, 5, 1)), format_period(datetime(2024, 5, 1, 9, 30))
    ('2024-05-01', '2024-05-01 09:30')
    """
    return ts.isoformat(" ", "minutes").removesuffix(" 00:00")
