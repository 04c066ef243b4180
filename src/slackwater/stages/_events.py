"""The step after the calendar stage, in which the groups lend each other their evidence of events."""

from typing import Any

from slackwater.calendar import (
    CalendarRules,
    Contribution,
    contribution,
    event_period_rows,
    event_rows,
    pool_events,
)
from slackwater.core import Pool, StageResult, digest
from slackwater.group import Group, Groups
from slackwater.hierarchy import like_for_like
from slackwater.settings import Settings

_MOST_GROUPS = 400
"""The average of more groups is hardly less noisy."""


def pool_groups_events(groups: Groups, settings: Settings, remembered: Any) -> Pool:
    # A sample by hash stays nearly the same when groups come and go.
    sample = sorted(groups.keys, key=digest)[:_MOST_GROUPS]
    parts = (part for _, part in groups.map(_contribution, keys=sample)) if len(sample) > 1 else ()
    pooled = pool_events(parts, CalendarRules.of(settings.calendar))
    return Pool(shared=pooled)


def find_events(group: Group) -> StageResult:
    """The tables of events, and the series that every later stage sees."""
    series = like_for_like(group.series).with_pooled_events(group.shared)
    return StageResult(
        {"events": event_rows(series), "event_periods": event_period_rows(series)}, carry=series
    )


def _contribution(group: Group) -> Contribution | None:
    return None if group.series.total else contribution(group.series)
