"""The checks on a published warehouse. Each one's docstring is its description in Dagster."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from slackwater.resources.store import Connection
from slackwater.resources.warehouse._compact import stored_key, stored_name
from slackwater.resources.warehouse._source_age import source_age
from slackwater.settings import Settings
from slackwater.tables import FORECAST_ACCURACY, TABLES, Table

# With fewer outcomes, chance alone would often put the coverage past any sensible tolerance.
_MIN_OUTCOMES = 100


@dataclass(frozen=True)
class Finding:
    """The result of one check."""

    passed: bool
    description: str


def fresh(warehouse: Connection, settings: Settings) -> Finding:
    """The latest value is recent."""
    [(latest,)] = warehouse.execute("SELECT arg_max_null(latest_ts, finished_at) FROM runs").fetchall()
    if latest is None:
        return Finding(False, "No group has a value.")
    age = source_age(warehouse, settings, latest, datetime.now(UTC).replace(tzinfo=None))
    return Finding(age.is_fresh, age.description)


def unique_keys(warehouse: Connection, settings: Settings) -> Finding:
    """No table holds a key twice."""
    keyed = [table for table in TABLES.values() if stored_key(table) and table is not FORECAST_ACCURACY]
    broken = [table.name for table in keyed if _repeats_a_key(warehouse, table)]
    return Finding(not broken, f"Keys repeat in {', '.join(broken)}." if broken else "Every key is unique.")


def ordered_quantiles(warehouse: Connection, settings: Settings) -> Finding:
    """Each forecast's quantiles are finite, and rise with their level."""
    [(wrong,)] = warehouse.execute(
        """SELECT count(*) FROM (
               SELECT 1 FROM forecast_quantiles QUALIFY value IS NULL OR NOT isfinite(value)
                   OR value < lag(value) OVER (PARTITION BY group_key, ts ORDER BY quantile))"""
    ).fetchall()
    return Finding(not wrong, f"{wrong} quantiles are out of order or not finite.")


def share_excluded(warehouse: Connection, settings: Settings) -> Finding:
    """Few groups are excluded or failed."""
    [(lost, total)] = warehouse.execute(
        "SELECT count(*) FILTER (status <> 'ok'), count(*) FROM groups"
    ).fetchall()
    return Finding(
        lost <= settings.checks.max_excluded * total, f"{lost} of {total} groups are excluded or failed."
    )


def forecast_coverage(warehouse: Connection, settings: Settings) -> Finding:
    """Outcomes fall between past forecasts' outermost quantiles about as often as promised."""
    [(n, promised, strictly, loosely)] = warehouse.execute(
        """SELECT count(*), avg(width), avg((low < actual AND actual < high)::INT),
                  avg((actual BETWEEN low AND high)::INT)
           FROM (SELECT max(quantile) - min(quantile) AS width, min(value) AS low, max(value) AS high,
                        any_value(actual) AS actual
                 FROM forecast_accuracy GROUP BY group_key, origin, ts HAVING count(*) > 1)"""
    ).fetchall()
    if n < _MIN_OUTCOMES:
        return Finding(True, f"Only {n} past forecasts have an outcome; {_MIN_OUTCOMES} are needed to tell.")
    # Counts often fall on a limit, and may be told as inside or outside.
    tolerance = settings.checks.coverage_tolerance
    return Finding(
        strictly - tolerance <= promised <= loosely + tolerance,
        f"{loosely:.0%} of {n:,} outcomes fell inside intervals that promised {promised:.0%}.",
    )


def _repeats_a_key(warehouse: Connection, table: Table) -> bool:
    stored, key = stored_name(table.name), ", ".join(stored_key(table))
    # Hashes take far less memory than keys, and leave only a few rows to compare in full.
    suspects = f"SELECT hash({key}) FROM {stored} GROUP BY 1 HAVING count(*) > 1"
    repeated = f"SELECT 1 FROM {stored} WHERE hash({key}) IN ({suspects}) GROUP BY {key} HAVING count(*) > 1"
    return all(warehouse.execute(f"{query} LIMIT 1").fetchall() for query in (suspects, repeated))


Check = Callable[[Connection, Settings], Finding]

ERRORS: tuple[Check, ...] = (unique_keys, ordered_quantiles)
"""If one of these fails, the fault is ours."""
WARNINGS: tuple[Check, ...] = (fresh, share_excluded, forecast_coverage)
