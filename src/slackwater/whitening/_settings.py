"""The `[whiten]` settings."""

from slackwater._section import Section


class WhitenSettings(Section):
    """How each group's rhythm is found and removed."""

    design: str = "auto"
    """The regression that whitens."""
