"""Periods that should have a value and have none."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from slackwater.anomalies._absence import describe_absence
from slackwater.anomalies._monitored import MonitoredSeries, period_number
from slackwater.anomalies.calibrated._cohort import Cohort
from slackwater.anomalies.calibrated._zeros import RARE
from slackwater.core import Bools, Ints
from slackwater.group import Group

_USUALLY = 0.1
"""A group usually reports if a gap begins no more often than this."""
_SPARSE = 0.75
"""With this share of gaps a series is a set of samples, and the periods between them are not missing."""
_SHORT_SILENCE = 14
"""A silence of up to this many periods is never taken for the end of a group."""
_LIKE = 1.5
"""A gap is like one that was labelled expected if it is no more than this many times as long."""


def overdue_periods(group: Group, cohorts: Mapping[str, Cohort]) -> int:
    """How many periods after its last value the group should have reported for.

    None if it never reported beside the groups that go on. Where no other group of its frequency shows
    that, a silence longer than a third of its history is taken to mean the same.
    """
    series, latest = group.series, group.latest
    last = series.ts[series.last]
    if latest is None or latest <= last:
        return 0
    cohort = cohorts.get(series.freq.alias)
    peers = cohort.attendance if cohort and cohort.attendance.latest > last else None
    if peers is not None:
        if period_number(last, series.freq) < peers.earliest_current:
            return 0
    elif (latest - last).total_seconds() / series.freq.seconds > max(
        (series.last - series.first) / 3, _SHORT_SILENCE
    ):
        return 0
    later = pd.date_range(last, latest, freq=series.freq.alias)[1:]
    if len(later) and later[-1] == latest and cohorts.keys() <= {series.freq.alias}:
        return len(later)
    # The latest period is a finer group's. This group's own may not be over, and is given one more to arrive.
    return max(len(later) - 2, int((later <= peers.latest).sum()) if peers else 0)


def find_missing(
    monitored: MonitoredSeries, cohort: Cohort | None, is_holiday: Bools, is_closed: Bools
) -> tuple[Bools, Bools]:
    """The missing periods of every gap that reaches the judged ones, and those that most groups miss too."""
    gaps, nothing = ~monitored.observed, np.zeros(len(monitored), dtype=bool)
    if not gaps[monitored.first_judged :].any():
        return nothing, nothing
    settings = monitored.group.settings
    absence = describe_absence(monitored, gaps, ~(monitored.excluded | is_closed), is_holiday)
    # Where a gap stands for a zero, it is as ordinary as a zero would be.
    at_once = RARE if settings.calendar.fill == "zero" else _USUALLY
    is_unusual = (absence.onset_rate <= at_once) | (absence.run >= absence.too_long(monitored.budget.total))
    missing = (
        gaps & ~is_closed & absence.is_due & is_unusual & ~_is_like_an_expected_gap(monitored, absence.run)
    )
    has_stopped = np.arange(len(monitored)) > monitored.last
    missing &= (absence.rate < _SPARSE) | (has_stopped & (absence.run > 2 * absence.longest))
    missing[: np.flatnonzero(monitored.observed[: monitored.first_judged + 1])[-1]] = False
    if cohort is None:
        return missing, nothing
    index = monitored.start + np.arange(len(monitored)) - cohort.attendance.start
    inside = (index >= 0) & (index < len(cohort.attendance.active))
    active, present = (
        np.where(inside, counts.take(index, mode="clip"), 0)
        for counts in (cohort.attendance.active, cohort.attendance.present)
    )
    # A period that no group has was never due, but the end of a record is due once any group is past it.
    missing &= has_stopped | (present > 0) | (active < 2)
    return missing, missing & (active - present >= 3) & (2 * present < active)


def _is_like_an_expected_gap(monitored: MonitoredSeries, run: Ints) -> Bools:
    """A gap that was labelled expected passes however long it goes on, and so do later ones of its length."""
    labelled = monitored.labelled_expected("missing")
    gap = np.cumsum(monitored.observed)
    longest = np.maximum.accumulate(np.where(labelled, run, 0))
    return np.isin(gap, gap[labelled]) | (run <= _LIKE * longest)
