"""The `[decant]` settings."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator

from slackwater.core import Section


class DecantSettings(Section):
    """How the driver's effect is taken out."""

    preset: Literal["auto", "egret"] = "auto"
    """auto: windows and terms suited to the data. egret: the defaults of EGRET."""
    value_scale: Literal["auto", "log", "log_link", "linear"] = "auto"
    """log: the log of the value is modelled. log_link: the log of its mean. linear: the value itself."""
    driver_scale: Literal["auto", "log", "shifted_log", "asinh", "linear"] = "auto"
    """The scale of the driver. shifted_log allows zeros; asinh and linear allow any sign."""
    carry_over: Literal["auto", "none"] | Annotated[float, Field(ge=0, le=10_000)] = "auto"
    """auto: the half-life and delay of the driver's effect are cross-validated; under egret, as none. none:
    it acts at once. A number: this half-life in periods, without delay."""
    time_window: float = Field(0, ge=0)
    """Half-width of the weights in time, in years. 0: cross-validated, or 7 under egret."""
    driver_window: float = Field(0, ge=0)
    """Half-width of the weights on the driver's scale. 0: cross-validated, or 2 under egret."""
    season_window: float = Field(0, ge=0)
    """Half-width of the weights in time of year, in years. 0: cross-validated, or 0.5 under egret."""
    min_samples: int = Field(0, ge=0)
    """Windows widen until they hold this many samples. 0: at most 60, or 100 under egret."""
    min_exact: int = Field(0, ge=0)
    """Windows widen until they hold this many uncensored samples. 0: at most 30, or 50 under egret."""
    edge_adjust: bool = True
    """Widen the time window near the ends of the record, so that it spans as much as elsewhere."""
    pool: Literal["auto", "calendar_day", "window", "all"] = "auto"
    """The drivers that a period is averaged over: those of its calendar day, of the days near it, or all."""
    pool_days: int = Field(15, ge=1, le=182)
    """The days on each side of the calendar day that the pool `window` takes in."""
    window_years: int = Field(0, ge=0)
    """0: pools draw on the whole record. n: on the n years on each side (generalised normalisation)."""
    first_month: int = Field(0, ge=0, le=12)
    """The month in which a year starts. 0: January, or October under egret."""
    change_years: tuple[int, ...] = ()
    """The two years whose difference is split. Empty: the first and last whole years with samples."""
    flux_factor: float = Field(0, ge=0)
    """Flux is value times driver times this. 0: 1, or 86.4 under egret (mg/L and m3/s to kg/day)."""
    rho: float = Field(0.9, ge=0, lt=1)
    """The correlation of residuals one day apart, for the estimate that passes through the samples."""
    max_ratio: float = Field(10, gt=1)
    """No estimate exceeds the largest sample by more than this factor."""
    max_gap_years: float = Field(0, ge=0)
    """A longer stretch without samples is marked unsupported. 0: two years, less in a short record."""
    max_residuals: int = Field(0, ge=0)
    """The most samples that get a leave-one-out residual. 0: 1,000, or 20,000 under egret."""
    bootstrap: int = Field(0, ge=0)
    """Block-bootstrap replicates for the intervals on annual values and their change. 0: none."""
    block_days: float = Field(0, ge=0)
    """The length of a bootstrap block. 0: 200 days, or under auto a tenth of the record if that is less."""
    confidence: float = Field(0.9, gt=0, lt=1)
    """The level of the intervals on the driver's return, and of those from the bootstrap."""
    seed: int = Field(0, ge=0)
    """Another number draws other bootstrap replicates."""

    @field_validator("carry_over", mode="wrap")
    @classmethod
    def _name_every_choice(cls, given: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            if not isinstance(given, bool):
                return validate(given)
        except ValidationError:
            pass
        raise ValueError(
            f'decant.carry_over is {given!r}: give "auto", "none" or a half-life of 0 to 10,000 periods'
        )

    @model_validator(mode="after")
    def _agree(self) -> Self:
        years = self.change_years
        if years and (len(years) != 2 or years[0] >= years[1]):
            raise ValueError(
                f"decant.change_years is {list(years)}: give two years, the earlier first, as in [1990, 2010]"
            )
        if 0 < self.min_samples < self.min_exact:
            raise ValueError(
                f"decant.min_exact ({self.min_exact}) is above decant.min_samples ({self.min_samples}), "
                "which counts the exact samples too: lower the one or raise the other"
            )
        if self.preset == "egret" and self.value_scale == "log_link":
            raise ValueError(
                'decant.value_scale = "log_link" is not one of EGRET\'s: use decant.preset = "auto"'
            )
        needed = round(2 / (1 - self.confidence)) - 1
        if 0 < self.bootstrap < needed:
            raise ValueError(
                f"decant.bootstrap = {self.bootstrap} is too few for a {self.confidence:.0%} interval: "
                f"use at least {needed} replicates, or lower decant.confidence"
            )
        return self
