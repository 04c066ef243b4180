"""The tables of whitening."""

from slackwater.tables._schema import Table

TABLES: tuple[Table, ...] = ()
