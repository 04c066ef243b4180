"""The `[tune]` settings."""

from slackwater._section import Section


class TuneSettings(Section):
    """The search of `slackwater tune`."""
