"""Add a run's forecasts and alerts to the history.

Each function works on a connection that has `history` and the new warehouse, `draft`, attached, and a
table `labelled (group_key, labels)`. Repeating one changes nothing, so a crash at any point is harmless.
"""

from datetime import datetime, timedelta

from slackwater.resources.store import Connection

_NEW_FORECASTS = """
INSERT INTO history.forecast_history BY NAME
SELECT f.group_key, l.labels, f.origin, f.ts, f.step, f.quantile, f.value, f.model, $now AS issued_at
FROM draft.forecast_quantiles f
JOIN labelled l ON l.group_key = f.group_key
ANTI JOIN history.forecast_history h ON h.group_key = f.group_key AND h.origin = f.origin
"""

_SAME_INCIDENT = """
a.group_key = i.group_key AND a.direction = i.direction AND a.started <= i.ended AND i.started <= a.ended
"""

# A group that has left the source may have no period to be missing in yet.
_INCIDENTS = """
CREATE TEMP TABLE open_incidents AS
SELECT group_key, started, ended, kind, direction, value, expected, score, reason, is_common
FROM draft.incidents WHERE is_evaluated;
INSERT INTO open_incidents BY NAME
SELECT group_key, last_ts AS started, last_ts AS ended, 'missing' AS kind, 'missing' AS direction,
       false AS is_common,
       'its rows are no longer in the source; if it is gone, list it in run.retired' AS reason
FROM draft.groups
WHERE NOT in_source AND last_ts IS NOT NULL
  AND group_key NOT IN (SELECT group_key FROM open_incidents WHERE direction = 'missing')
"""

_GOING_ON = f"""
UPDATE history.alerts a SET ended = i.ended FROM open_incidents i WHERE {_SAME_INCIDENT} AND i.ended > a.ended
"""

_NEW_ALERTS = f"""
INSERT INTO history.alerts BY NAME
SELECT i.*, l.labels, md5(concat_ws(chr(0), i.group_key, i.started, i.direction))[:16] AS alert_id,
       $now AS raised_at, $delivery AS delivery
FROM open_incidents i
JOIN labelled l ON l.group_key = i.group_key
ANTI JOIN history.alerts a ON {_SAME_INCIDENT}
"""

# An alert outlives its retention while its incident goes on: it would otherwise be raised again.
_EXPIRED = (
    "DELETE FROM history.forecast_history WHERE issued_at < $cutoff",
    "DELETE FROM history.runs WHERE finished_at < $cutoff",
    "DELETE FROM history.alerts a WHERE raised_at < $cutoff AND delivery <> 'pending' "
    f"AND NOT EXISTS (SELECT 1 FROM open_incidents i WHERE {_SAME_INCIDENT})",
)


def record_night(connection: Connection, now: datetime, retention_days: float, has_webhook: bool) -> None:
    """Keep the new forecasts, raise an alert for each new incident, and let old rows go."""
    connection.execute(_INCIDENTS)
    connection.execute("BEGIN")
    if retention_days:
        cutoff = now - timedelta(days=min(retention_days, 365_000))
        for statement in _EXPIRED:
            connection.execute(statement, {"cutoff": cutoff})
    connection.execute(_NEW_FORECASTS, {"now": now})
    connection.execute(_GOING_ON)
    connection.execute(_NEW_ALERTS, {"now": now, "delivery": "pending" if has_webhook else "logged"})
    connection.execute("COMMIT")


def pending_alerts(connection: Connection) -> list[dict[str, object]]:
    """Worst first."""
    pending = connection.execute(
        "SELECT * EXCLUDE (delivery) FROM history.alerts WHERE delivery = 'pending' "
        "ORDER BY score DESC NULLS LAST, group_key, started"
    )
    columns = [column[0] for column in pending.description]
    return [dict(zip(columns, row, strict=True)) for row in pending.fetchall()]


def mark_sent(connection: Connection) -> None:
    connection.execute("UPDATE history.alerts SET delivery = 'sent' WHERE delivery = 'pending'")
