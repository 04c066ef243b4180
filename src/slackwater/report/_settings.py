"""The `[report]` settings."""

from slackwater._section import Section


class ReportSettings(Section):
    """The HTML report."""
