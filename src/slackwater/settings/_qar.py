"""The `[forecast.qar]` settings."""

from typing import Literal

from pydantic import Field

from slackwater.core import Section


class QarSettings(Section):
    """Quantile autoregression: the models qar and qar_grid."""

    lags: int = Field(3, ge=1, le=60, json_schema_extra={"tune": {"low": 1, "high": 8, "log": False}})
    """How many of the latest values each quantile is regressed on."""
    levels: int = Field(49, ge=3, le=999)
    """How many evenly spaced levels are fitted: 49 gives 0.02, 0.04, ..., 0.98."""
    scale: Literal["auto", "log", "sqrt", "raw"] = Field(
        "auto", json_schema_extra={"tune": {"choices": ["auto", "log", "sqrt", "raw"]}}
    )
    """The scale of qar. auto: the logit for a rate, else a fitted power. Without a lower bound it is raw."""
    resolution: int = Field(50, ge=2, le=10_000)
    """How many equally likely points qar_grid keeps of each step."""
    max_grid_mb: int = Field(1024, ge=1)
    """The memory that qar_grid may use in each worker, in megabytes. A larger grid is refused."""

    def grid_refusal(self) -> str:
        """Why the grid of qar_grid does not fit in memory, or "" if it does."""
        # Each combination of lags holds its quantiles and its points at once, at 8 bytes each.
        megabytes = self.resolution**self.lags * (2 * self.levels + 1) * 8 // 2**20
        if megabytes <= self.max_grid_mb:
            return ""
        return (
            f"the grid of qar_grid, {self.resolution}^{self.lags} combinations of {self.levels + 1} points, "
            f"needs {megabytes:,} MB of memory and forecast.qar.max_grid_mb allows {self.max_grid_mb:,}; "
            "lower forecast.qar.lags or forecast.qar.resolution, or use the model qar"
        )
