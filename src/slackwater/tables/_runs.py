"""The tables that describe runs and what they said."""

from slackwater.tables._schema import Table

TABLES: tuple[Table, ...] = ()
