"""Whether the source is still being updated."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from slackwater.calendar import DAY, Frequency
from slackwater.core import format_period
from slackwater.resources.store import Connection
from slackwater.settings import Settings

# Weekends and holidays in which no group reports come back. The third longest pause of the past year
# measures them, and is not set by one or two outages.
_USUAL_PAUSE = """
SELECT epoch(ts - lag(ts) OVER (ORDER BY ts)) AS pause
FROM (SELECT DISTINCT ts FROM calendar
      WHERE NOT is_filled AND NOT is_closed AND value IS NOT NULL
        AND ts BETWEEN $latest - INTERVAL 1 YEAR AND $latest)
ORDER BY pause DESC NULLS LAST LIMIT 1 OFFSET 2
"""


@dataclass(frozen=True)
class SourceAge:
    latest: datetime
    """The run's latest period."""
    limit: timedelta
    """How long after it the data counts as fresh."""
    now: datetime

    @property
    def is_fresh(self) -> bool:
        return self.now - self.latest <= self.limit

    @property
    def description(self) -> str:
        days = (self.now - self.latest) / timedelta(days=1)
        return f"The latest value, of {format_period(self.latest)}, is {days:,.{int(days < 10)}f} days old."


def source_age(warehouse: Connection, settings: Settings, latest: datetime, now: datetime) -> SourceAge:
    """The limit is `checks.max_age_periods` periods and a day, plus the source's usual pause."""
    [(alias,)] = warehouse.execute(
        "SELECT arg_max(freq, last_ts) FROM groups WHERE last_ts <= ? AND freq <> ''", [latest]
    ).fetchall()
    period = Frequency(alias or "D").seconds
    pause = (warehouse.execute(_USUAL_PAUSE, {"latest": latest}).fetchone() or [None])[0] or 0
    seconds = settings.checks.max_age_periods * period + DAY + max(pause - period, 0)
    return SourceAge(latest, timedelta(seconds=min(seconds, 365_000 * DAY)), now)
