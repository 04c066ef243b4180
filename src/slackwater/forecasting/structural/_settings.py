"""The `[forecast.structural]` settings."""

from slackwater._section import Section


class StructuralSettings(Section):
    """The structural model."""
