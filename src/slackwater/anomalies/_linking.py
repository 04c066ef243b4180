"""Link anomalies into incidents, in order of time, so that an incident keeps the start that it was given."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from slackwater.anomalies._monitored import MonitoredSeries
from slackwater.anomalies.calibrated._shifts import Shift
from slackwater.core import Bools, Floats, Ints

_MARGINAL = 1.5
"""While a shift is open, an outlier on its side belongs to it unless it is this many times the threshold."""
_LATEST = 5
"""The level that a shift has reached is the mean of this many of its values."""


@dataclass
class Incident:
    """Places are indices."""

    sign: int
    """1 for high, -1 for low, and 0 for missing."""
    started: int
    ended: int
    flagged: list[int] = field(default_factory=list)
    """Its anomalous periods. A shift also spans periods that proved nothing when they were judged."""
    updated: int = 0
    """The latest period that added to what is known of it."""
    alarms: dict[int, tuple[Shift, float]] = field(default_factory=dict)
    """The flagged periods at which a shift was found, with the root of its ratio over the limit."""
    shift: Shift | None = None
    earlier_size: float = 0.0
    """How far earlier shifts of the same incident had moved the level when `shift` began."""
    frozen: int | None = None
    """Its latest frozen period."""

    def follow(self, shift: Shift) -> None:
        before = self.shift
        if before is not None and shift.onset > before.detected and not before.has_returned:
            departures = (before.values - before.usual)[before.periods < shift.onset]
            self.earlier_size += float(departures[-_LATEST:].mean())
        self.shift = shift

    def flag(self, period: int) -> None:
        if not self.flagged or self.flagged[-1] != period:
            self.flagged.append(period)
        self.ended = self.updated = period


def link_incidents(
    monitored: MonitoredSeries,
    outliers: Ints,
    excess: Floats,
    is_frozen: Bools,
    is_missing: Bools,
    shifts: list[tuple[int, Shift]],
) -> list[Incident]:
    """In order of their start. `outliers` holds signs, and `excess` each score over the threshold."""
    open_shifts: dict[int, list[Shift]] = defaultdict(list)
    for begin, shift in shifts:
        for period in shift.followed[shift.followed >= begin].tolist():
            open_shifts[period].append(shift)
    linker = _Linker(monitored)
    for period in sorted({*np.flatnonzero((outliers != 0) | is_frozen).tolist(), *open_shifts}):
        if is_frozen[period]:
            linker.add_frozen(period, int(outliers[period]))
            continue
        for shift in open_shifts.get(period, ()):
            linker.add_shift(period, shift, is_outlier=outliers[period] == shift.sign)
        if outliers[period]:
            linker.add_outlier(period, int(outliers[period]), excess[period] < _MARGINAL)
    return sorted(linker.incidents + _gaps(monitored, is_missing), key=lambda incident: incident.started)


def _gaps(monitored: MonitoredSeries, is_missing: Bools) -> list[Incident]:
    """A value ends a run of missing periods. A gap that was not due does not."""
    missing = np.flatnonzero(is_missing)
    if not len(missing):
        return []
    runs = np.split(missing, 1 + np.flatnonzero(np.diff(np.cumsum(monitored.observed)[missing])))
    return [Incident(0, int(run[0]), int(run[-1]), run.tolist(), int(run[-1])) for run in runs]


class _Linker:
    def __init__(self, monitored: MonitoredSeries) -> None:
        self.incidents: list[Incident] = []
        self._monitored = monitored
        self._by_votes = monitored.group.settings.anomalies.rule == "votes"
        self._is_bursty = monitored.is_machine_metric and not self._by_votes
        self._values_before: Ints = np.cumsum(monitored.observed) - monitored.observed
        self._latest: dict[int, Incident] = {}

    def add_outlier(self, period: int, sign: int, is_marginal: bool) -> None:
        incident = self._latest.get(sign)
        if incident is not None and not self._continues(incident, period):
            is_in_shift = incident.shift is not None and self._between(incident.updated, period) <= 0
            if not (is_in_shift and is_marginal and not self._by_votes):
                # A grave fault during a small shift is news, and must raise an alert of its own.
                incident.ended = min(incident.ended, self._value_before(period))
                incident = None
        (incident or self._open(sign, period)).flag(period)

    def add_shift(self, period: int, shift: Shift, is_outlier: bool) -> None:
        incident, place = self._latest.get(shift.sign), (shift.alarms == period).nonzero()[0]
        is_alarm = len(place) > 0 and not self._by_votes
        if incident is not None and (incident.frozen or -1) >= shift.onset:
            return
        if incident is None or not self._belongs(incident, shift):
            # The alarm may have come before the checkpoint, where the model of the time did not yet raise it.
            is_alarm = (
                not self._by_votes and bool((shift.alarms <= period).any()) and not self._ends(shift, period)
            )
            if not is_alarm:
                return
            incident = self._open(shift.sign, shift.onset)
        elif incident.started > shift.detected and not is_alarm:
            return
        incident.follow(shift)
        if is_alarm:
            incident.flag(period)
            incident.alarms[period] = shift, float(shift.excess[place[0] if len(place) else 0])
        if self._by_votes:
            return
        incident.updated = period
        if self._ends(shift, period):
            incident.ended = max(shift.last_displaced, incident.flagged[-1])
        elif not is_outlier:
            incident.ended = period

    def add_frozen(self, period: int, sign: int) -> None:
        """The repeats before this one may have been outliers. Their incident is then this one."""
        first = int(self._monitored.frozen.first_repeat[period])
        incident = next((each for each in self.incidents[-2:] if each.flagged[-1] >= first), None)
        if incident is None:
            past = self._monitored.value[:first][self._monitored.observed[:first]]
            incident = self._open(sign or (1 if past[-1] > np.median(past[-100:]) else -1), first)
        incident.frozen = period
        incident.flag(period)

    def _continues(self, incident: Incident, period: int) -> bool:
        """An incident outlasts one ordinary value for each anomaly after its first, up to `Patience.join`."""
        join = 0 if self._by_votes else self._monitored.patience.join
        allowed = join if self._is_bursty else min(len(incident.flagged) - 1, join)
        is_over = incident.frozen is not None and self._between(incident.frozen, period) > 0
        return self._between(incident.flagged[-1], period) <= allowed and not is_over

    def _belongs(self, incident: Incident, shift: Shift) -> bool:
        """Whether a shift overlaps an incident or follows on it. A drift may pause between its alarms."""
        goes_on = incident.shift is not None and not incident.shift.has_returned and not self._by_votes
        if goes_on and self._between(incident.ended, shift.onset) < self._monitored.patience.follow:
            return True
        return incident.ended >= shift.onset or self._continues(incident, shift.onset)

    def _open(self, sign: int, started: int) -> Incident:
        """It begins after the last on its side has ended, and on a period at which no other begins."""
        if sign in self._latest:
            started = max(started, self._value_after(self._latest[sign].ended))
        while any(each.started == started for each in self.incidents[-8:]):
            started = self._value_after(started)
        incident = Incident(sign, started, started)
        self.incidents.append(incident)
        # A burst swings both ways, so in a machine metric both sides share their incident.
        self._latest |= dict.fromkeys((-1, 1) if self._is_bursty else (sign,), incident)
        return incident

    @staticmethod
    def _ends(shift: Shift, period: int) -> bool:
        return shift.has_returned and period == shift.followed[-1]

    def _between(self, earlier: int, later: int) -> int:
        """The number of values between two periods."""
        return int(self._values_before[later] - self._values_before[earlier]) - 1

    def _value_before(self, period: int) -> int:
        return int(self._values_before.searchsorted(self._values_before[period])) - 1

    def _value_after(self, period: int) -> int:
        return int(self._values_before.searchsorted(self._values_before[period] + 1, side="right")) - 1
