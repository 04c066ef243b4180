"""Add a run's forecasts to the history, and let old rows go.

The connection has `history` and the new warehouse, `draft`, attached, and a table
`labelled (group_key, labels)`.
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

# An alert outlives its retention while it is undelivered, while its label teaches the group, and while its
# incident goes on, since it would otherwise be raised again.
_EXPIRED = (
    "DELETE FROM history.forecast_history WHERE issued_at < $cutoff",
    "DELETE FROM history.runs WHERE finished_at < $cutoff",
    """
    DELETE FROM history.alerts a
    WHERE raised_at < $cutoff AND delivery <> 'pending' AND label IS NULL
      AND NOT EXISTS (FROM draft.incidents i WHERE i.group_key = a.group_key AND i.is_evaluated
                      AND a.started <= i.ended AND i.started <= a.ended)
      AND NOT EXISTS (FROM draft.groups g WHERE g.group_key = a.group_key AND NOT g.in_source
                      AND a.ended >= g.last_ts)
    """,
)


def record_night(connection: Connection, now: datetime, retention_days: float) -> None:
    """Keep the forecasts from new origins, and delete what is older than `retention_days`."""
    connection.execute("BEGIN")
    if retention_days:
        cutoff = now - timedelta(days=min(retention_days, 365_000))
        for statement in _EXPIRED:
            connection.execute(statement, {"cutoff": cutoff})
    connection.execute(_NEW_FORECASTS, {"now": now})
    connection.execute("COMMIT")
