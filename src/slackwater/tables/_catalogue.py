"""All tables, by name and by the part of the pipeline that writes them."""

from slackwater.tables import (
    _anomalies,
    _backtesting,
    _calendar,
    _decanting,
    _forecasting,
    _ingest,
    _runs,
    _structural,
    _whitening,
)
from slackwater.tables._schema import Table

WRITTEN_BY: dict[str, tuple[Table, ...]] = {
    "run": _runs.TABLES,
    "ingest": _ingest.TABLES,
    "calendar": _calendar.TABLES,
    "decant": _decanting.TABLES,
    "whiten": _whitening.TABLES,
    "forecast": _forecasting.TABLES + _structural.TABLES,
    "anomalies": _anomalies.TABLES,
    "backtest": _backtesting.TABLES,
}

TABLES: dict[str, Table] = {table.name: table for tables in WRITTEN_BY.values() for table in tables}
