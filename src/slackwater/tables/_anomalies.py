"""The tables of anomalies."""

from slackwater.tables._schema import Table

TABLES: tuple[Table, ...] = ()
