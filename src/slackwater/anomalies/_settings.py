"""The `[anomalies]` settings."""

from pydantic import Field

from slackwater._section import Section


class AnomalySettings(Section):
    """What counts as an anomaly."""

    eval_periods: int = Field(1, ge=1)
    """The trailing periods that are judged."""
