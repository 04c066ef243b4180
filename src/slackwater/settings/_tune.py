"""The `[tune]` settings."""

import re

from pydantic import Field, field_validator

from slackwater.core import Section
from slackwater.settings._forecast import ForecastSettings


class TuneSettings(Section):
    """The search of `slackwater tune`."""

    model: str = ""
    """The forecaster whose settings are searched. Empty: forecast.model."""
    trials: int = Field(40, ge=1)
    """How many trials one run adds to the study."""
    timeout: float = Field(600.0, ge=0)
    """Seconds after which no new trial starts. 0: no limit."""
    study: str = ""
    """The study to make or resume. Empty: the forecaster's name."""
    origins: int = Field(4, ge=1, le=100)
    """The origins of each group on which trials are compared."""
    holdout_origins: int = Field(3, ge=1, le=100)
    """The later origins, unseen by the search, on which the best trial must beat the untuned settings."""
    max_groups: int = Field(20, ge=1)
    """The search runs on a fixed sample of at most this many groups."""
    seed: int = Field(0, ge=0, lt=2**31)
    """Seeds the search."""

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        return name and ForecastSettings._known_model(name)

    @field_validator("study")
    @classmethod
    def _fit_for_a_file(cls, name: str) -> str:
        if name and not re.fullmatch(r"\w[\w.-]{0,79}", name):
            raise ValueError(
                "a study's name is a file's name: use up to 80 letters, digits, '_', '-' and '.'"
            )
        return name
