"""The `[forecast]` settings."""

from pydantic import Field

from slackwater._section import Section
from slackwater.forecasting._qar_settings import QarSettings
from slackwater.forecasting.structural._settings import StructuralSettings


class ForecastSettings(Section):
    """What is forecast, and by which model."""

    horizon: int = Field(0, ge=0)
    """Periods to forecast. 0: suited to the frequency."""
    model: str = "auto"
    """The forecaster."""
    quantiles: tuple[float, ...] = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
    """The levels that are published."""
    qar: QarSettings = QarSettings()
    structural: StructuralSettings = StructuralSettings()
