"""`Settings` under its public name. The sections are declared in `slackwater.settings`."""

from slackwater.settings import Settings

__all__ = ["Settings"]
