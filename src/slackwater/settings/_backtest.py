"""The `[backtest]` settings."""

from pydantic import Field, field_validator

from slackwater.core import Section
from slackwater.settings._forecast import ForecastSettings


class BacktestSettings(Section):
    """The rolling origins of `slackwater backtest`."""

    origins: int = Field(5, ge=1, le=1000)
    """How many past origins each group is forecast from. The latest lies a horizon before its last value."""
    step: int = Field(0, ge=0)
    """Periods between origins. 0: the horizon, or fewer so that every origin has half of the history."""
    models: tuple[str, ...] = ()
    """The forecasters to score. Empty: forecast.model. seasonal_naive is always scored too."""
    season: int = Field(0, ge=0)
    """MASE is scaled by the change over this many periods. 0: the calendar's shortest season, or else 1."""
    max_pools: int = Field(10, ge=1)
    """At how many dates, at most, pooling is redone. An origin takes the latest that is not after it."""

    @field_validator("models")
    @classmethod
    def _known_models(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(ForecastSettings._known_model, names)))
