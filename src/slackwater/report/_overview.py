"""What the front page knows: the run, its incidents and its groups, read with a few queries."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np
from duckdb import DuckDBPyConnection

from slackwater.report._rows import Rows, select
from slackwater.settings import Settings

# Every column is qualified or renamed in a subquery, since users' group columns may have any name.
_GROUPS = """
WITH judged AS (
    SELECT group_key, count(*) AS n_judged, min(ts) AS first_judged, max(ts) AS last_judged,
           max(score) AS score, count(*) FILTER (is_anomaly) AS n_anomalies,
           coalesce(arg_max(direction, (score, ts)) FILTER (is_anomaly), '') AS direction,
           max(score) FILTER (is_anomaly) AS flagged_score
    FROM anomalies WHERE is_evaluated GROUP BY 1
)
SELECT g.group_key, g.status, g.reason, g.freq, g.n_observed, g.filled_share, g.first_ts, g.last_ts,
       g.in_source, coalesce(j.n_judged, 0) AS n_judged, coalesce(j.n_anomalies, 0) AS n_anomalies,
       j.first_judged, j.last_judged, j.score, j.direction, c.value AS last_value, f.median AS next_value
FROM groups g
LEFT JOIN judged j ON j.group_key = g.group_key
LEFT JOIN calendar c ON c.group_key = g.group_key AND c.ts = g.last_ts
LEFT JOIN (SELECT group_key, median FROM forecast_summary WHERE step = 1) f ON f.group_key = g.group_key
ORDER BY j.flagged_score DESC NULLS LAST, g.status = 'failed' DESC, g.status = 'excluded',
         j.score DESC NULLS LAST, g.group_key
"""

# Incidents that are common to the groups and share a start are one event, told by its worst group.
_EVENTS = """
SELECT i.group_key, g.freq, i.started, i.ended, i.kind, i.direction, i.score, i.reason,
       count(*) OVER event - 1 AS n_others,
       (SELECT arg_max(a.alert_id, (a.kind = i.kind, a.ended)) FROM alerts a
        WHERE a.group_key = i.group_key AND a.direction IS NOT DISTINCT FROM i.direction
          AND a.started <= i.ended AND i.started <= a.ended AND a.withdrawn_at IS NULL) AS alert_id
FROM incidents i JOIN groups g ON g.group_key = i.group_key
WHERE i.is_evaluated
WINDOW event AS (PARTITION BY i.started, i.direction, CASE WHEN NOT i.is_common THEN i.group_key END)
QUALIFY row_number() OVER (event ORDER BY i.score DESC, i.group_key) = 1
ORDER BY i.score DESC, i.started DESC, i.group_key
"""

# Reasons that differ only in their figures are one kind of trouble.
_TROUBLES = r"""
WITH troubles AS (
    SELECT group_key, 'excluded' AS status, '' AS stage, reason FROM groups WHERE status = 'excluded'
    UNION ALL
    SELECT s.group_key, s.status, s.stage, s.reason
    FROM stage_status s JOIN groups g ON g.group_key = s.group_key
    WHERE s.status <> 'ok' AND g.status <> 'excluded'
)
SELECT status, stage, count(*) AS n, count(DISTINCT reason) AS n_reasons,
       min_by(group_key, group_key, 10) AS keys, min_by(reason, group_key, 10) AS reasons
FROM troubles GROUP BY status, stage, regexp_replace(reason, '\d[\d.,]*', '', 'g')
ORDER BY list_position(['failed', 'excluded', 'skipped'], status), n DESC, stage, reasons
"""


@dataclass(frozen=True)
class Overview:
    warehouse: DuckDBPyConnection
    settings: Settings

    @cached_property
    def run(self) -> SimpleNamespace:
        return select(self.warehouse, "FROM runs ORDER BY finished_at DESC LIMIT 1").row(0)

    @cached_property
    def groups(self) -> Rows:
        """Those that matter most come first: flagged, failed, and then by their highest judged score."""
        return select(self.warehouse, _GROUPS)

    @cached_property
    def judged(self) -> Rows:
        return self.groups.take(self.groups["n_judged"] > 0)

    @cached_property
    def freq(self) -> str:
        """The commonest frequency of the groups that were judged."""
        aliases, counts = np.unique(self.judged["freq"], return_counts=True)
        return str(aliases[counts.argmax()]) if len(aliases) else "D"

    @cached_property
    def events(self) -> Rows:
        """The incidents that reach into the judged periods, worst first."""
        return select(self.warehouse, _EVENTS)

    @cached_property
    def troubles(self) -> Rows:
        return select(self.warehouse, _TROUBLES)

    @cached_property
    def rejections(self) -> Rows:
        return select(self.warehouse, "FROM rejected_rows ORDER BY source, line LIMIT 10")

    @cached_property
    def outdated_stages(self) -> list[str]:
        sql = "SELECT DISTINCT stage FROM stage_status WHERE NOT is_current ORDER BY 1"
        return list(select(self.warehouse, sql)["stage"])
