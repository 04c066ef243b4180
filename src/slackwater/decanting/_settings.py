"""The `[decant]` settings."""

from typing import Literal

from slackwater._section import Section


class DecantSettings(Section):
    """How the driver's effect is taken out."""

    preset: Literal["auto", "egret"] = "auto"
    """auto: windows and terms suited to the data. egret: the defaults of EGRET."""
