"""Look up the causes and sizes of incidents and alerts in a warehouse."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from slackwater.resources.store import Connection

_CAUSES = """
SELECT i.group_key, i.started, i.ended, i.direction,
       list({'cause': c.cause, 'share': c.share, 'slice': c.slice} ORDER BY c.rank)
FROM incident_causes c JOIN incidents i ON i.group_key = c.group_key AND i.started = c.started
GROUP BY ALL ORDER BY i.started
"""

_SIZES = """
SELECT a.alert_id, arg_max({'size': i.size, 'periods': i.periods}, i.ended)
FROM history.alerts a JOIN incidents i ON i.group_key = a.group_key AND i.kind = a.kind
    AND i.direction = a.direction AND i.started <= a.ended AND a.started <= i.ended
WHERE a.alert_id IN (SELECT unnest(?::VARCHAR[])) GROUP BY 1
"""


def with_causes(connection: Connection, rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each row that overlaps an incident of a total, in its direction, gets that incident's `causes`."""
    incidents = defaultdict(list)
    for key, started, ended, direction, causes in connection.execute(_CAUSES).fetchall():
        incidents[key, direction].append((started, ended, causes))
    completed = [dict(row) for row in rows]
    for row in completed:
        for started, ended, causes in incidents.get((row["group_key"], row["direction"]), ()):
            if started <= row["ended"] and row["started"] <= ended:
                row["causes"] = causes
    return completed


def with_sizes(connection: Connection, alerts: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each alert with the `size` and `periods` of its incident, which are None if it has none any more."""
    found = connection.execute(_SIZES, [[alert["alert_id"] for alert in alerts]]).fetchall()
    sizes = dict(found)
    return [{**alert, **sizes.get(alert["alert_id"], {"size": None, "periods": None})} for alert in alerts]
