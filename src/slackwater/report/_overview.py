"""What the front page knows: the run, its incidents and its groups, read with a few queries."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np
from duckdb import DuckDBPyConnection

from slackwater.hierarchy import ALL, SharedIncident
from slackwater.ingest import group_labels
from slackwater.report._incidents import current_incidents
from slackwater.report._rows import Rows, select
from slackwater.settings import Settings, SourceSettings

# Every column is qualified or renamed in a subquery, since users' group columns may have any name.
# `direction` is the state now: that of an incident which lasts up to the group's last judged period.
_GROUPS = """
WITH judged AS (
    SELECT group_key, count(*) AS n_judged, min(ts) AS first_judged, max(ts) AS last_judged,
           max(score) AS score, count(*) FILTER (is_anomaly) AS n_anomalies
    FROM anomalies WHERE is_evaluated GROUP BY 1
), told AS (
    SELECT i.group_key, count(*) AS n_incidents,
           arg_max(i.direction, i.started) FILTER (i.ended >= j.last_judged) AS direction
    FROM incidents i JOIN judged j ON j.group_key = i.group_key WHERE i.is_evaluated GROUP BY 1
)
SELECT g.group_key, g.status, g.reason, g.freq, g.n_observed, g.filled_share, g.first_ts, g.last_ts,
       g.in_source, coalesce(j.n_judged, 0) AS n_judged, coalesce(j.n_anomalies, 0) AS n_anomalies,
       coalesce(t.n_incidents, 0) AS n_incidents, j.first_judged, j.last_judged, j.score, t.direction,
       c.value AS last_value, f.median AS next_value
FROM groups g
LEFT JOIN judged j ON j.group_key = g.group_key
LEFT JOIN told t ON t.group_key = g.group_key
LEFT JOIN calendar c ON c.group_key = g.group_key AND c.ts = g.last_ts
LEFT JOIN (SELECT group_key, median FROM forecast_summary WHERE step = 1) f ON f.group_key = g.group_key
ORDER BY g.status = 'failed' DESC, g.status = 'excluded', j.score DESC NULLS LAST, g.group_key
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


def group_name(key: str, source: SourceSettings) -> str:
    """What a reader is shown for a group: its key, unless it is the grand total or the only series."""
    labels = group_labels(key, len(source.groups))
    kept = labels[:-1] if source.has_metrics else labels
    if source.totals and set(kept) == {ALL}:
        return f"Total {labels[-1] if source.has_metrics else source.value_name}"
    return key if labels else source.value_name


@dataclass(frozen=True)
class Overview:
    warehouse: DuckDBPyConnection
    settings: Settings

    @cached_property
    def run(self) -> SimpleNamespace:
        return select(self.warehouse, "FROM runs ORDER BY finished_at DESC LIMIT 1").row(0)

    @cached_property
    def groups(self) -> Rows:
        """Those that matter most come first: the grand total, the group that leads each incident, the others
        in incidents, failed groups, and the rest by their highest judged score."""
        groups = select(self.warehouse, _GROUPS)
        keys = list(groups["group_key"])
        depths = np.array([self.labels(key).count(ALL) for key in keys], dtype=int)
        depths *= bool(self.settings.source.totals)
        is_grand = (depths > 0) & (
            depths == len(self.settings.source.groups) - self.settings.source.has_metrics
        )
        first = [
            *sorted(groups["group_key"][is_grand]),
            *(row["group_key"] for one in self.incidents for row in (one.lead, one.groups[0])),
            *(row["group_key"] for incident in self.incidents for row in incident.rows),
        ]
        places = {key: place for place, key in enumerate(keys)}
        order = np.array([places[key] for key in dict.fromkeys([*first, *keys])], dtype=int)
        return Rows({**groups.columns, "is_total": depths > 0, "is_grand_total": is_grand}).take(order)

    @cached_property
    def parts(self) -> Rows:
        """The groups that are no totals, which are the ones to count."""
        return self.groups.take(~self.groups["is_total"])

    def name(self, key: str) -> str:
        return group_name(key, self.settings.source)

    def labels(self, key: str) -> tuple[str, ...]:
        return group_labels(key, len(self.settings.source.groups))

    @cached_property
    def judged(self) -> Rows:
        return self.parts.take(self.parts["n_judged"] > 0)

    @cached_property
    def freq(self) -> str:
        """The commonest frequency of the groups that were judged."""
        aliases, counts = np.unique(self.judged["freq"], return_counts=True)
        return str(aliases[counts.argmax()]) if len(aliases) else "D"

    @cached_property
    def incidents(self) -> list[SharedIncident]:
        return current_incidents(self.warehouse, self.settings)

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
