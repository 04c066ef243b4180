"""The step after the calendar stage, in which the groups lend each other their evidence of events."""

import zlib
from dataclasses import dataclass
from typing import Any

from slackwater.calendar import (
    CalendarRules,
    Contribution,
    EventSearch,
    Features,
    GroupSeries,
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


@dataclass(frozen=True)
class LearnedEvents:
    """What is remembered from night to night: which events there are. Their sizes are measured each night."""

    search: EventSearch
    known: int
    fingerprint: int
    """The periods that were searched, and a checksum of their values."""


def pool_groups_events(groups: Groups, settings: Settings, remembered: Any) -> Pool:
    # A sample by hash stays nearly the same when groups come and go.
    sample = sorted(groups.keys, key=digest)[:_MOST_GROUPS]
    parts = (part for _, part in groups.map(_contribution, keys=sample)) if len(sample) > 1 else ()
    pooled = pool_events(parts, CalendarRules.of(settings.calendar))
    return Pool(shared=pooled)


def find_events(group: Group) -> StageResult:
    """The tables of events, and the series that every later stage sees."""
    series = like_for_like(group.series).with_pooled_events(group.shared)
    learned: LearnedEvents | None = group.choices
    if learned is None or (features := _as_remembered(series, learned)) is None:
        features, known = series.features(), series.last + 1
        learned = LearnedEvents(features.search, known, _fingerprint(series, known))
    tables = {"events": event_rows(series, features), "event_periods": event_period_rows(series, features)}
    return StageResult(tables, carry=series.with_search(features.search), choices=learned)


def _as_remembered(series: GroupSeries, learned: LearnedEvents) -> Features | None:
    """None if the history has been restated, or the other groups now lend other events."""
    if learned.fingerprint != _fingerprint(series, learned.known):
        return None
    features = series.features(recurring=learned.search.events)
    return features if features.search.lent == learned.search.lent else None


def _fingerprint(series: GroupSeries, known: int) -> int:
    return zlib.crc32(series.value[:known].tobytes())


def _contribution(group: Group) -> Contribution | None:
    return None if group.series.total else contribution(group.series)
