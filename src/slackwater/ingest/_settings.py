"""The `[source]` settings."""

from slackwater._section import Section


class SourceSettings(Section):
    """Where the data is, and what its columns mean."""

    path: str = ""
    """A file, a glob or a folder."""
    time: str = ""
    """The column of dates or times."""
    value: str = ""
    """The column to analyse."""
    groups: tuple[str, ...] = ()
    """The columns that tell one series from another. None: one group."""
    covariates: tuple[str, ...] = ()
    """Columns that help to explain the value. The first is the driver that is decanted."""
    value_low: str = ""
    """A column of lower bounds: the truth lies between it and the value."""
    url_env: str = ""
    """The environment variable that holds a database URL, in place of `path`."""
    query: str = ""
    """The SQL that selects the rows from that database."""
