"""How past forecasts and alerts have fared, in sentences."""

import numpy as np

from slackwater.report._overview import Overview
from slackwater.report._rows import select
from slackwater.report._words import counted, listed

# One row for each forecast of a period, with its outcome. A total is left out, since its parts are here.
_SCORES = """
WITH forecasts AS (
    SELECT any_value({outcome}) AS outcome, any_value(value) FILTER (quantile = 0.1) AS lower,
           any_value(value) FILTER (quantile = 0.5) AS median,
           any_value(value) FILTER (quantile = 0.9) AS upper
    FROM (SELECT group_key, origin, ts, quantile, value, {outcome} FROM {table}
          WHERE quantile IN (0.1, 0.5, 0.9) AND {outcome} IS NOT NULL AND {condition}
            AND group_key NOT IN (SELECT unnest($totals::VARCHAR[])))
    GROUP BY group_key, origin, ts
)
SELECT count(*) AS n, avg((outcome BETWEEN lower AND upper)::INT) AS coverage,
       sum(abs(outcome - median)) / nullif(sum(abs(outcome)) FILTER (median IS NOT NULL), 0) AS error
FROM forecasts
"""

_ALERTS = """
SELECT count(*) AS n, count(*) FILTER (label = 'incident') AS confirmed,
       count(*) FILTER (label = 'expected') AS expected,
       count(*) FILTER (label IS NULL AND withdrawn_at IS NOT NULL) AS withdrawn
FROM (SELECT a.label, a.withdrawn_at FROM alerts a)
"""


def forecast_record(overview: Overview) -> list[str]:
    totals = list(overview.groups["group_key"][overview.groups["is_total"]])
    sources = {
        "As published": ("forecast_accuracy", "actual", "true", {}),
        "In the backtest": (
            "backtest_forecasts",
            "outcome",
            "model = $model",
            {"model": overview.settings.forecast.model},
        ),
    }
    found = []
    for name, (table, outcome, condition, parameters) in sources.items():
        sql = _SCORES.format(table=table, outcome=outcome, condition=condition)
        scores = select(overview.warehouse, sql, totals=totals, **parameters).row(0)
        clauses = []
        if np.isfinite(scores.coverage):
            clauses.append(f"the 80% range held {scores.coverage:.0%} of the outcomes")
        if np.isfinite(scores.error):
            clauses.append(f"the errors came to {scores.error:.1%} of the values")
        if clauses:
            found.append(f"{name}, over {counted(scores.n, 'forecast value')}, {listed(clauses)}.")
    return found


def alert_record(overview: Overview) -> list[str]:
    alerts = select(overview.warehouse, _ALERTS).row(0)
    if not alerts.n:
        return []
    fates = {
        "confirmed as real": alerts.confirmed,
        "answered as expected": alerts.expected,
        "withdrawn after the data changed": alerts.withdrawn,
        "not answered": alerts.n - alerts.confirmed - alerts.expected - alerts.withdrawn,
    }
    told = listed([f"{n:,} {fate}" for fate, n in fates.items() if n])
    each = " (one for each group in an incident)" * (len(overview.groups) > 1)
    if alerts.n == fates["not answered"]:
        return [f"{counted(alerts.n, 'alert')} so far{each}, and no answer yet."]
    return [f"{counted(alerts.n, 'alert')} so far{each}: {told}."]
