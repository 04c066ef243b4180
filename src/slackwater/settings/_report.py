"""The `[report]` settings."""

from pydantic import Field

from slackwater.core import Section


class ReportSettings(Section):
    """The HTML report."""

    max_pages: int = Field(24, ge=0)
    """How many groups get a page, the worst first. `slackwater report --group` writes any other."""
    groups: tuple[str, ...] = ()
    """Keys of groups that get a page on every run, besides those."""
