"""The tables of calendar."""

from slackwater.tables._schema import Table

TABLES: tuple[Table, ...] = ()
