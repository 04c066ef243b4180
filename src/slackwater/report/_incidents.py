"""The incidents of the latest run, as the front page and the run's summary list them."""

from duckdb import DuckDBPyConnection

from slackwater.hierarchy import SharedIncident, rank_incidents
from slackwater.ingest import group_labels
from slackwater.settings import Settings

# Every column is qualified, since users' group columns may have any name.
_INCIDENTS = """
SELECT i.group_key, g.freq, i.started, i.ended, i.periods, i.kind, i.direction, i.size, i.value, i.expected,
       i.score, i.reason, i.is_common,
       (SELECT list({'share': c.share, 'slice': c.slice} ORDER BY c.rank) FROM incident_causes c
        WHERE c.group_key = i.group_key AND c.started = i.started) AS causes,
       (SELECT arg_max({'alert_id': a.alert_id, 'label': a.label}, (a.kind = i.kind, a.ended)) FROM alerts a
        WHERE a.group_key = i.group_key AND a.direction IS NOT DISTINCT FROM i.direction
          AND a.started <= i.ended AND i.started <= a.ended AND a.withdrawn_at IS NULL) AS alert
FROM incidents i JOIN groups g ON g.group_key = i.group_key
WHERE i.is_evaluated ORDER BY i.score DESC, i.group_key, i.started
"""


def current_incidents(warehouse: DuckDBPyConnection, settings: Settings) -> list[SharedIncident]:
    """Those that reach into the judged periods, in the order in which they matter."""
    rows = warehouse.sql(_INCIDENTS).to_arrow_table().to_pylist()
    for row in rows:
        row |= row.pop("alert") or {"alert_id": None, "label": None}
        row["labels"] = group_labels(row["group_key"], len(settings.source.groups))
    return rank_incidents(rows, settings)
