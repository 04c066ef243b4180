"""The tables of structural."""

from slackwater.tables._schema import Table

TABLES: tuple[Table, ...] = ()
