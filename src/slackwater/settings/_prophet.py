"""The `[forecast.prophet]` settings."""

from typing import Literal

from pydantic import Field

from slackwater.core import Section


class ProphetModelSettings(Section):
    """The forecaster prophet. The names and defaults are the library's."""

    changepoint_prior_scale: float = Field(
        0.05, gt=0, json_schema_extra={"tune": {"low": 0.001, "high": 0.5, "log": True}}
    )
    """How freely the trend may bend."""
    seasonality_prior_scale: float = Field(
        10.0, gt=0, json_schema_extra={"tune": {"low": 0.01, "high": 10.0, "log": True}}
    )
    """How large the seasons may be."""
    holidays_prior_scale: float = Field(
        10.0, gt=0, json_schema_extra={"tune": {"low": 0.01, "high": 10.0, "log": True}}
    )
    """How large the effects of holidays and covariates may be."""
    seasonality_mode: Literal["additive", "multiplicative"] = Field(
        "additive", json_schema_extra={"tune": {"choices": ["additive", "multiplicative"]}}
    )
    """Whether seasons, holidays and covariates add to the trend or multiply it."""
