"""The tables of decanting."""

from slackwater.tables._schema import Table

TABLES: tuple[Table, ...] = ()
