"""Look up the causes of incidents and alerts in a warehouse."""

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
