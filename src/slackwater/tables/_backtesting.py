"""The tables of backtesting."""

from slackwater.tables._schema import Table

TABLES: tuple[Table, ...] = ()
