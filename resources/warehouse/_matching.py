"""Decide which of tonight's incidents an earlier alert has already told of.

Incidents are found anew each night, so their extent and their kind can change. A level shift or a drift is
dated from its estimated onset, which moves as values arrive, and it may first have been alerted as a dip.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

_FAMILIES = {"spike": "point", "dip": "point", "level_shift": "shift", "drift": "shift"}
"""Kinds that one incident may change between freely. Any other kind is a family of its own."""


@dataclass(frozen=True)
class Stretch:
    """The periods from `started` to `ended` of one group, and what is wrong with them."""

    started: datetime
    ended: datetime
    kind: str
    direction: str | None

    @property
    def family(self) -> str:
        return _FAMILIES.get(self.kind, self.kind)


@dataclass(frozen=True)
class Incident(Stretch):
    number: int
    """Tells it from tonight's other incidents."""
    is_evaluated: bool
    previous: datetime | None
    """The group's last period with a value before `started`. It is known only for an evaluated incident."""


@dataclass(frozen=True)
class Alert(Stretch):
    alert_id: str
    label: str | None
    is_recent: bool
    """Whether it reached into the last few periods before those judged tonight."""
    is_judged: bool
    """Whether its last period was judged again tonight."""
    is_restated: bool
    """Whether the value that it quotes has left the data."""


def told_by(alert: Alert, incidents: Sequence[Incident]) -> list[Incident]:
    """Those of its group's incidents that `alert` stands for."""
    alike = [incident for incident in incidents if _same_way(alert, incident)]
    overlapping = [one for one in alike if one.started <= alert.ended and alert.started <= one.ended]
    # Where tonight's incident begins with the next value, the alerted one has simply gone on.
    following = [one for one in alike if one.previous == alert.ended and one.family == alert.family]
    if alert.family == "missing":
        return overlapping + following
    same = [incident for incident in overlapping if incident.family == alert.family]
    if alert.label == "expected":
        # What begins towards the end of a stretch that the user accepted is a new departure from it.
        return [one for one in same if one.started - alert.started <= alert.ended - one.started]
    if alert.family == "point" and (same or not overlapping):
        return same or following
    # A lasting fault that is found long after the alert is news. One that has turned out to be brief is not.
    candidates = same or [one for one in overlapping if alert.is_recent or one.family == "point"]
    return sorted(candidates, key=lambda incident: abs(incident.started - alert.started))[:1]


def extent(alert: Alert, incident: Incident) -> tuple[datetime, datetime]:
    """The first and last period of an alert, brought up to date with its incident."""
    if alert.label == "expected":
        return alert.started, alert.ended
    if alert.label or incident.family == "missing":
        return alert.started, max(alert.ended, incident.ended)
    if incident.family != "point":
        return incident.started, incident.ended
    # Verdicts on periods that were not judged tonight are in-sample, and do not overrule the alert.
    return alert.started, incident.ended if incident.is_evaluated or alert.is_judged else alert.ended


def _same_way(alert: Alert, incident: Incident) -> bool:
    kinds = {alert.kind, incident.kind}
    return alert.direction == incident.direction or ("frozen" in kinds and "missing" not in kinds)
