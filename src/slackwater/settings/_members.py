"""The settings of auto and of its simpler members."""

from typing import Literal

from pydantic import Field, field_validator

from slackwater.core import Section

FORECASTERS = (
    "auto",
    "prophet",
    "qar",
    "qar_grid",
    "seasonal_naive",
    "ets",
    "theta",
    "regression",
    "pooled",
    "counts",
    "intermittent",
    "structural",
    "chronos",
)
"""The names that `forecast.model` takes."""

ScaleName = Literal["auto", "log", "linear"]
_SCALES = ["auto", "log", "linear"]


class AutoSettings(Section):
    """The combination of forecasters."""

    members: tuple[str, ...] = ()
    """The forecasters to combine. Empty: those suited to each series, for which "auto" stands in a list."""
    origins: int = Field(0, ge=0, le=50)
    """The earlier origins at which members are compared. 0: suited to the frequency."""
    selectivity: float = Field(
        1.0, ge=0, le=100, json_schema_extra={"tune": {"low": 0.1, "high": 10.0, "log": True}}
    )
    """How strongly the weights follow those origins' losses. 0: not at all."""
    calibrate: bool = Field(True, json_schema_extra={"tune": {"choices": [True, False]}})
    """Whether the spread is corrected by how often the intervals of those origins and of past nights held."""

    @field_validator("members")
    @classmethod
    def _known_members(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if wrong := [name for name in names if name not in FORECASTERS]:
            raise ValueError(f"{wrong[0]!r} cannot be a member; choose among {', '.join(FORECASTERS)}")
        return names


class ChronosSettings(Section):
    """The pretrained forecaster Chronos-2. It needs the extra `chronos`, and runs only where it is named."""

    weights: str = Field("amazon/chronos-2", min_length=1)
    """A model on the Hugging Face Hub, or a folder that holds one."""


class EtsSettings(Section):
    """Exponential smoothing."""

    damping: float = Field(
        0.95, gt=0, le=1, json_schema_extra={"tune": {"low": 0.8, "high": 0.99, "log": False}}
    )
    """The share of the slope that is left after a period."""
    scale: ScaleName = Field("auto", json_schema_extra={"tune": {"choices": list(_SCALES)}})
    """log: effects multiply (for a rate, on its odds). linear: they add. auto: both, by likelihood."""


class ThetaSettings(Section):
    """The Theta method."""

    drift: float = Field(0.5, ge=0, le=1, json_schema_extra={"tune": {"low": 0.0, "high": 1.0, "log": False}})
    """The share of the long-run slope that is carried forward."""


class RegressionSettings(Section):
    """The calendar regression."""

    harmonics: int = Field(12, ge=1, le=60, json_schema_extra={"tune": {"low": 3, "high": 26, "log": False}})
    """The most harmonics of a season."""
    holiday_window: int = Field(
        3, ge=0, le=14, json_schema_extra={"tune": {"low": 0, "high": 5, "log": False}}
    )
    """The days before and after each holiday that get terms of their own."""
    scale: ScaleName = Field("auto", json_schema_extra={"tune": {"choices": list(_SCALES)}})
    """log: effects multiply (for a rate, on its odds). linear: they add. auto: chosen from the values."""
