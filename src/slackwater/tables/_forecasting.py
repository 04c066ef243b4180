"""The tables of forecasting."""

from slackwater.tables._schema import Table

TABLES: tuple[Table, ...] = ()
