"""The `[whiten]` settings."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from slackwater.core import Section

Design = Literal[
    "auto",
    "harmonics",
    "seasonal_means",
    "combined",
    "combined_orthogonal",
    "deviations",
    "deviations_raw_lags",
    "daily_harmonics",
]


class WhitenSettings(Section):
    """How each group's rhythm is found and removed."""

    design: Design = "auto"
    """The regression that whitens. auto: chosen for each group on held-back periods."""
    holdout: float = Field(0.0, ge=0, le=0.9)
    """This last share of each group is predicted one step ahead, and informs no fit or choice."""
    lags: tuple[Annotated[int, Field(ge=1)], ...] = ()
    """The lags of the named designs. Empty: 1 and the calendar's shortest season."""
    harmonics: int = Field(10, ge=1, le=100)
    """How many harmonics of each season the named designs take."""
    harmonic_choice: Literal["first", "best"] = "first"
    """first: the named designs take the lowest harmonics. best: as many, but those that explain most."""
    max_vif: float = Field(10.0, gt=1)
    """A covariate is left out if its variance inflation factor on those listed before it is above this."""
    max_lag: int = Field(0, ge=0, le=20_000)
    """The last lag of the auto- and cross-correlations. 0: by frequency (200 hours, 60 days, 36 months)."""
    burg_order: int = Field(0, ge=0, le=2_000)
    """The order of the autoregression whose poles are given. 0: by frequency (192 hours, 28 days)."""
    stationarity_lags: Literal["auto"] | Annotated[int, Field(ge=0, le=1_000)] = "auto"
    """The lags of the ADF and KPSS tests. auto: by AIC for ADF, and from the autocovariances for KPSS."""
    copula_bins: int = Field(10, ge=2, le=100)
    """The cells along each side of a copula's density grid."""
    pairs: tuple[tuple[str, str], ...] = ()
    """Pairs of group keys whose dependence is measured, such as [["north", "south"]]."""

    @field_validator("pairs")
    @classmethod
    def _two_groups_each(cls, pairs: tuple[tuple[str, str], ...]) -> tuple[tuple[str, str], ...]:
        for first, second in pairs:
            if first == second:
                raise ValueError(f"{first!r} is paired with itself; name two different groups")
        return pairs
