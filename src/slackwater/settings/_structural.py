"""The `[forecast.structural]` settings."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from slackwater.core import Section

_SCALE_RANGE: dict[str, Any] = {"tune": {"low": 0.1, "high": 10.0, "log": True}}
Harmonics = Annotated[int, Field(ge=0, le=200)]


class StructuralSettings(Section):
    """The structural model: trend, seasons, covariates, holidays and an AR(1) term."""

    likelihood: Literal["auto", "gaussian", "student_t", "beta"] = "auto"
    """The noise. auto: Student-t where the errors have heavy tails, else Gaussian. beta needs two bounds."""
    link: Literal["auto", "identity", "log", "logit"] = "auto"
    """The scale on which the parts add up. auto: logit between two bounds, log or identity above one."""
    seasons: Literal["auto"] | tuple[Annotated[float, Field(ge=2)], ...] = "auto"
    """Season lengths in periods, such as [7, 365.25]. auto: those found or on the calendar. []: none."""
    harmonics: Harmonics | tuple[Harmonics, ...] = Field(
        0, json_schema_extra={"tune": {"choices": [0, 1, 2, 3, 4, 6, 10]}}
    )
    """Sine and cosine pairs of every season, or a list with a count for each. 0: suited to its length."""
    n_changepoints: int = Field(25, ge=0, le=200, json_schema_extra={"tune": {"choices": [0, 5, 10, 25, 40]}})
    """Evenly spaced changepoints, at most one for every three values."""
    changepoints: tuple[str, ...] = ()
    """Dates at which the trend may change, in place of the evenly spaced ones. Local time."""
    damping: float = Field(
        0.2, gt=0, le=1, json_schema_extra={"tune": {"low": 0.01, "high": 1.0, "log": True}}
    )
    """The share of a change of slope that is left after a tenth of the history. 1: no slope ever fades."""
    changepoint_scale: float = Field(1.0, ge=1e-3, le=1e3, json_schema_extra=_SCALE_RANGE)
    """Multiplies the prior scale of the trend's changes. Larger: a more flexible trend."""
    season_scale: float = Field(1.0, ge=1e-3, le=1e3, json_schema_extra=_SCALE_RANGE)
    """Multiplies the prior scale of the seasons."""
    regressor_scale: float = Field(1.0, ge=1e-3, le=1e3)
    """Multiplies the prior scale of the effects of covariates and holidays."""
    max_periods: int = Field(10_000, ge=50)
    """Only this many of the latest periods are fitted."""
    inference: Literal["map", "advi", "nuts"] = "map"
    """map: the mode with a Laplace approximation. advi: variational. nuts: Markov chain Monte Carlo."""
    advi_steps: int = Field(3000, ge=100)
    """Gradient steps of ADVI."""
    chains: int = Field(4, ge=1, le=64)
    """Chains of NUTS."""
    draws: int = Field(1000, ge=20)
    """Draws that are kept from each chain of NUTS, or from ADVI's approximation."""
    warmup: int = Field(500, ge=20)
    """Draws with which each chain of NUTS adapts, and which are then discarded."""
    target_accept: float = Field(0.9, gt=0, lt=1)
    """The acceptance rate to which NUTS adapts its step. Raise it against divergences."""
    max_tree_depth: int = Field(10, ge=1, le=15)
    """A draw of NUTS takes fewer than 2 to this power steps."""

    @field_validator("changepoints", mode="before")
    @classmethod
    def _as_iso_dates(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        texts = tuple(day.isoformat() if isinstance(day, date) else str(day) for day in given)
        for text in texts:
            try:
                has_zone = datetime.fromisoformat(text).tzinfo is not None
            except ValueError:
                raise ValueError(f"{text!r} is not a date: write it as 2024-03-01") from None
            if has_zone:
                raise ValueError(f"{text!r} has a time zone: give the local time without it")
        return texts

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.likelihood == "beta" and self.link not in ("auto", "logit"):
            raise ValueError(f"the beta likelihood cannot use the {self.link} link: set link to auto")
        if isinstance(self.harmonics, tuple) and (
            self.seasons == "auto" or len(self.seasons) != len(self.harmonics)
        ):
            raise ValueError("a list of harmonics needs a list of seasons as long: give both, or one count")
        return self
