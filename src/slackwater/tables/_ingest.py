"""The tables of ingest."""

from slackwater.tables._schema import Table

TABLES: tuple[Table, ...] = ()
