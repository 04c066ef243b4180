"""Keep the table `alerts` in step with the data: raise each incident once, follow it, and withdraw it.

Each function works on a connection that has `history` and the new warehouse, `draft`, attached, and a
table `labelled (group_key, labels)`. Repeating one changes nothing, so a crash at any point is harmless.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import pyarrow as pa

from slackwater.resources.store import Connection, named_rows
from slackwater.resources.warehouse._matching import Alert, Incident, extent, told_by

# An alert that ended within this many periods of tonight's may be the start of an incident of another
# kind. Later than that, a level shift is news although a dip was told. A small shift takes up to two
# weeks of daily values to confirm; no benchmark chose the value.
_RECENT_PERIODS = 14

_OBSERVED = """
CREATE OR REPLACE TEMP VIEW observed AS
SELECT group_key, ts, value FROM draft.calendar WHERE NOT is_filled AND value IS NOT NULL
"""

# A missing alert ends with its last period that is still due and still has no value. If it reaches beyond
# the run's latest period, a wrong date raised it, and it stands only if its first period is truly missing.
_FOLLOW_MISSING = """
WITH gaps AS (
    SELECT a.alert_id, min(c.ts) AS first, max(c.ts) AS last
    FROM history.alerts a
    JOIN draft.calendar c ON c.group_key = a.group_key AND c.ts BETWEEN a.started AND a.ended
    WHERE a.direction = 'missing' AND a.withdrawn_at IS NULL
      AND (c.is_filled OR c.value IS NULL) AND c.ts <= $latest
    GROUP BY 1
), followed AS (
    SELECT a.alert_id,
           CASE WHEN a.started > $latest THEN NULL
                WHEN a.ended > $latest AND a.started <= g.last_ts AND gaps.first IS DISTINCT FROM a.started
                    THEN NULL
                WHEN least(a.ended, $latest) > g.last_ts THEN least(a.ended, $latest)
                ELSE gaps.last END AS ended
    FROM history.alerts a JOIN draft.groups g ON g.group_key = a.group_key
    LEFT JOIN gaps ON gaps.alert_id = a.alert_id
    WHERE a.direction = 'missing' AND a.withdrawn_at IS NULL AND a.started >= g.first_ts
      AND (g.in_source OR a.ended > g.last_ts) AND a.group_key IN (SELECT group_key FROM draft.calendar)
)
UPDATE history.alerts a
SET ended = coalesce(f.ended, a.started), withdrawn_at = CASE WHEN f.ended IS NULL THEN $now END
FROM followed f WHERE f.alert_id = a.alert_id AND f.ended IS DISTINCT FROM a.ended
"""

# Results that a run with --only left in place say nothing of today's data.
_JUDGED_GROUPS = f"""
CREATE OR REPLACE TEMP TABLE judged AS
SELECT v.group_key, min(v.ts) FILTER (v.is_evaluated) AS first_judged,
       list_min(max(v.ts, {_RECENT_PERIODS}) FILTER (NOT v.is_evaluated)) AS recent
FROM draft.anomalies v
SEMI JOIN draft.stage_status s ON s.group_key = v.group_key AND s.stage = 'anomalies' AND s.is_current
GROUP BY 1
"""

# Rows that have dropped off the start of a rolling extract were not restated.
_RESTATED = """
CREATE OR REPLACE TEMP TABLE restated AS
SELECT a.alert_id, a.group_key, a.withdrawn_at
FROM history.alerts a JOIN draft.groups g ON g.group_key = a.group_key
SEMI JOIN judged j ON j.group_key = a.group_key
ANTI JOIN observed c ON c.group_key = a.group_key AND c.value = a.value AND c.ts BETWEEN a.started AND a.ended
WHERE a.direction IS DISTINCT FROM 'missing' AND a.value IS NOT NULL AND a.started >= g.first_ts
"""

_REINSTATE = """
UPDATE history.alerts a SET withdrawn_at = NULL FROM observed c
WHERE a.withdrawn_at IS NOT NULL AND a.direction IS DISTINCT FROM 'missing'
  AND c.group_key = a.group_key AND c.value = a.value AND c.ts BETWEEN a.started AND a.ended
"""

# All the incidents of the groups in which an alert may have to be raised or changed.
_INCIDENTS = """
CREATE OR REPLACE TEMP TABLE tonight AS
WITH touched AS (
    SELECT group_key FROM draft.incidents WHERE is_evaluated
    UNION SELECT group_key FROM restated WHERE withdrawn_at IS NULL
    UNION SELECT a.group_key FROM history.alerts a JOIN judged j ON j.group_key = a.group_key
          WHERE a.ended >= j.first_judged
)
SELECT row_number() OVER () AS number, i.group_key, i.started, i.ended, i.kind, i.direction, i.value,
       i.expected, i.score, i.reason, i.is_common, i.is_evaluated, p.previous
FROM draft.incidents i
LEFT JOIN (
    SELECT n.group_key, n.started, max(c.ts) AS previous
    FROM draft.incidents n JOIN observed c ON c.group_key = n.group_key AND c.ts < n.started
    WHERE n.is_evaluated GROUP BY 1, 2
) p ON p.group_key = i.group_key AND p.started = i.started
WHERE i.group_key IN (FROM touched INTERSECT SELECT group_key FROM judged)
"""

# A group that has left the source may have no period to be missing in yet.
_VANISHED = """
INSERT INTO tonight BY NAME
SELECT -row_number() OVER () AS number, group_key, last_ts AS started, last_ts AS ended, 'missing' AS kind,
       'missing' AS direction, false AS is_common, true AS is_evaluated,
       'its rows are no longer in the source; if it is gone, list it in run.retired' AS reason
FROM draft.groups g
WHERE NOT in_source AND last_ts IS NOT NULL
  AND NOT EXISTS (FROM tonight i WHERE i.group_key = g.group_key AND direction = 'missing' AND is_evaluated)
  AND NOT EXISTS (FROM history.alerts a WHERE a.group_key = g.group_key AND a.direction = 'missing'
                  AND a.withdrawn_at IS NULL AND a.ended >= g.last_ts)
"""

_STANDING = """
SELECT a.group_key, a.started, a.ended, a.kind, a.direction, a.alert_id, a.label,
       coalesce(a.ended >= j.recent, true), coalesce(a.ended >= j.first_judged, false), r.alert_id IS NOT NULL
FROM history.alerts a JOIN judged j ON j.group_key = a.group_key
LEFT JOIN restated r ON r.alert_id = a.alert_id
WHERE a.withdrawn_at IS NULL AND (r.alert_id IS NOT NULL OR a.group_key IN (SELECT group_key FROM tonight))
ORDER BY a.ended, a.raised_at, a.alert_id
"""

_MOVE = """
UPDATE history.alerts a SET started = m.started, ended = m.ended FROM moves m WHERE m.alert_id = a.alert_id
"""

_DESCRIBE_AGAIN = """
UPDATE history.alerts a
SET kind = i.kind, direction = i.direction, value = i.value, expected = i.expected, score = i.score,
    reason = i.reason
FROM moves m JOIN tonight i ON i.number = m.number WHERE m.alert_id = a.alert_id AND m.is_outdated
"""

# The id hashes what the alert is about. If a withdrawn or moved alert has that id, the time is hashed too.
_RAISE = """
INSERT INTO history.alerts BY NAME
WITH new AS (
    SELECT *, md5(concat_ws(chr(0), group_key, started, direction))[:16] AS plain_id
    FROM tonight WHERE is_evaluated AND number NOT IN (SELECT number FROM told)
)
SELECT i.* EXCLUDE (number, is_evaluated, previous, plain_id), l.labels,
       $now AS raised_at, $delivery AS delivery,
       CASE WHEN plain_id IN (SELECT alert_id FROM history.alerts)
            THEN md5(concat_ws(chr(0), plain_id, $now))[:16] ELSE plain_id END AS alert_id
FROM new i JOIN labelled l ON l.group_key = i.group_key
"""

_MOVES = pa.schema(
    {
        "alert_id": pa.string(),
        "number": pa.int64(),
        "started": pa.timestamp("us"),
        "ended": pa.timestamp("us"),
        "is_outdated": pa.bool_(),
    }
)


def update_alerts(connection: Connection, now: datetime, latest: datetime | None, has_webhook: bool) -> None:
    """Bring the alerts up to date with the draft, whose latest period is `latest`, in one transaction."""
    for statement in (_OBSERVED, _JUDGED_GROUPS, _RESTATED, _INCIDENTS):
        connection.execute(statement)
    connection.execute("BEGIN")
    if latest:
        connection.execute(_FOLLOW_MISSING, {"now": now, "latest": latest})
    connection.execute(_REINSTATE)
    connection.execute(_VANISHED)
    told, moves, withdrawn = _compare(connection)
    connection.register("told", pa.table({"number": pa.array(told, pa.int64())}))
    connection.register("moves", pa.Table.from_pylist(moves, _MOVES))
    connection.execute(_MOVE)
    connection.execute(_DESCRIBE_AGAIN)
    connection.execute(
        "UPDATE history.alerts SET withdrawn_at = ? WHERE alert_id IN (SELECT unnest(?::VARCHAR[]))",
        [now, withdrawn],
    )
    connection.execute(_RAISE, {"now": now, "delivery": "pending" if has_webhook else "logged"})
    connection.execute("COMMIT")


def pending_alerts(connection: Connection) -> list[dict[str, Any]]:
    """The alerts that the webhook has yet to accept, worst first."""
    return named_rows(
        connection,
        "SELECT * EXCLUDE (delivery) FROM history.alerts WHERE delivery = 'pending' "
        "ORDER BY withdrawn_at IS NOT NULL, score DESC NULLS LAST, group_key, started",
    )


def mark_sent(connection: Connection, alert_ids: Sequence[str]) -> None:
    connection.execute(
        "UPDATE history.alerts SET delivery = 'sent' WHERE alert_id IN (SELECT unnest(?::VARCHAR[]))",
        [alert_ids],
    )


def _compare(connection: Connection) -> tuple[list[int], list[dict[str, Any]], list[str]]:
    """The incidents that have an alert, the changes to those alerts, and the alerts to withdraw."""
    incidents = defaultdict(list)
    for key, *cells in connection.execute(
        "SELECT group_key, started, ended, kind, direction, number, is_evaluated, previous FROM tonight"
    ).fetchall():
        incidents[key].append(Incident(*cells))
    told, withdrawn = [], []
    # Where incidents have merged, the latest alert of the same family goes on. The others stay as they are.
    followers: dict[Incident, Alert] = {}
    for key, *cells in connection.execute(_STANDING).fetchall():
        alert = Alert(*cells)
        if own := told_by(alert, incidents[key]):
            told += [incident.number for incident in own]
            last = max(own, key=lambda incident: incident.ended)
            rivals = (alert, followers.get(last, alert))
            followers[last] = max(rivals, key=lambda rival: rival.family == last.family)
        elif alert.is_restated:
            withdrawn.append(alert.alert_id)
    return told, [_move(alert, incident) for incident, alert in followers.items()], withdrawn


def _move(alert: Alert, incident: Incident) -> dict[str, Any]:
    """An alert keeps the words and figures that it was raised with, unless they have become untrue."""
    started, ended = extent(alert, incident)
    has_changed = alert.kind != incident.kind and (incident.is_evaluated or incident.family != "point")
    has_shrunk = started > alert.started or ended < alert.ended
    is_outdated = alert.label != "expected" and (has_changed or has_shrunk or alert.is_restated)
    return dict(
        zip(_MOVES.names, (alert.alert_id, incident.number, started, ended, is_outdated), strict=True)
    )
