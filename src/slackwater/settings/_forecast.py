"""The `[forecast]` settings."""

from typing import Annotated, Self

from pydantic import AllowInfNan, Field, field_validator, model_validator

from slackwater.core import Section
from slackwater.settings._members import (
    FORECASTERS,
    AutoSettings,
    ChronosSettings,
    EtsSettings,
    RegressionSettings,
    ThetaSettings,
)
from slackwater.settings._prophet import ProphetModelSettings
from slackwater.settings._qar import QarSettings
from slackwater.settings._scenarios import CovariateChange
from slackwater.settings._structural import StructuralSettings


class ForecastSettings(Section):
    """What is forecast, and by which model."""

    horizon: int = Field(0, ge=0, le=10_000)
    """Periods to forecast. 0: 48 below a day, else 28 days, 13 weeks, 12 months, 8 quarters or 5 years."""
    model: str = "auto"
    """The forecaster. auto combines several."""
    quantiles: tuple[float, ...] = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
    """The levels that are published."""
    bounds: tuple[Annotated[float, AllowInfNan()], ...] = ()
    """The lowest and highest possible value, such as [0, 100] or [0, inf]. Empty: recognised."""
    thresholds: tuple[float, ...] = ()
    """Values whose probability of being passed is published in forecast_thresholds."""
    points: int = Field(50, ge=0, le=1000)
    """The number of equally likely points a period in forecast_points. 0: none."""
    paths: int = Field(1000, ge=100, le=100_000)
    """The joint paths behind totals and thresholds, and behind the quantiles of models that simulate."""
    scenarios: dict[str, dict[str, CovariateChange]] = {}  # noqa: RUF012
    """What-if forecasts by name. Each changes covariates, as in { heat = { temperature = { add = 5 } } }."""
    auto: AutoSettings = AutoSettings()
    ets: EtsSettings = EtsSettings()
    theta: ThetaSettings = ThetaSettings()
    regression: RegressionSettings = RegressionSettings()
    prophet: ProphetModelSettings = ProphetModelSettings()
    qar: QarSettings = QarSettings()
    structural: StructuralSettings = StructuralSettings()
    chronos: ChronosSettings = ChronosSettings()

    @property
    def uses_chronos(self) -> bool:
        return self.model == "chronos" or (self.model == "auto" and "chronos" in self.auto.members)

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        if name not in FORECASTERS:
            raise ValueError(f"there is no forecaster {name!r}; choose one of {', '.join(FORECASTERS)}")
        return name

    @field_validator("quantiles")
    @classmethod
    def _proper_levels(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        if not levels or not all(0 < level < 1 for level in levels):
            raise ValueError("give at least one level, each above 0 and below 1, such as [0.1, 0.5, 0.9]")
        return tuple(sorted(set(levels)))

    @field_validator("thresholds")
    @classmethod
    def _distinct_thresholds(cls, thresholds: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(thresholds)))

    @field_validator("bounds")
    @classmethod
    def _ordered_bounds(cls, bounds: tuple[float, ...]) -> tuple[float, ...]:
        if bounds and (len(bounds) != 2 or not bounds[0] < bounds[1]):
            raise ValueError("give the lowest possible value and then a higher one, such as [0, 100]")
        return bounds

    @model_validator(mode="after")
    def _grid_fits_in_memory(self) -> Self:
        if self.model == "qar_grid" and (refusal := self.qar.grid_refusal()):
            raise ValueError(refusal)
        return self
