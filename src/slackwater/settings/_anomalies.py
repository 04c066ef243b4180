"""The `[anomalies]` settings."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from slackwater.calendar import DateEntries
from slackwater.core import Section

DetectorName = Literal["percentile", "sd", "mad", "iqr", "ewma", "prophet", "isolation_forest", "dbscan"]


class PercentileSettings(Section):
    """The `percentile` detector."""

    lower: float = Field(5.0, ge=0, lt=50)
    """Values below this percentile are flagged."""
    upper: float = Field(95.0, gt=50, le=100)
    """Values above this percentile are flagged."""


class SdSettings(Section):
    """The `sd` detector."""

    width: float = Field(2.0, gt=0)
    """The limits lie this many standard deviations from the mean."""


class MadSettings(Section):
    """The `mad` detector."""

    width: float = Field(2.0, gt=0)
    """The limits lie this many scaled median absolute deviations from the median."""
    divisor: float = Field(0.6745, gt=0)
    """Divides the median absolute deviation. The default makes it a normal standard deviation."""


class IqrSettings(Section):
    """The `iqr` detector."""

    width: float = Field(1.5, gt=0)
    """The limits lie this many interquartile ranges beyond the quartiles."""


class EwmaSettings(Section):
    """The `ewma` detector."""

    alpha: float = Field(0.3, gt=0, le=1)
    """The weight of the newest value in the forecast."""
    width: float = Field(1.5, gt=0)
    """The limits lie this many standard deviations of its errors from the forecast."""
    window: int = Field(30, ge=2)
    """That standard deviation is taken over this many of the latest errors."""


class ProphetSettings(Section):
    """The `prophet` detector."""

    interval: float = Field(0.9, gt=0, lt=1)
    """The share of values that the interval should hold."""
    changepoint_prior_scale: float = Field(0.05, gt=0)
    """How freely the trend may bend, as in Prophet."""


class IsolationForestSettings(Section):
    """The `isolation_forest` detector."""

    contamination: float = Field(0.03, gt=0, le=0.5)
    """The share of the training values that are flagged."""
    trees: int = Field(100, ge=1, le=10_000)
    """The number of trees."""
    samples: int = Field(256, ge=2, le=65_536)
    """The number of values that each tree is grown on."""


class DbscanSettings(Section):
    """The `dbscan` detector."""

    min_samples: int = Field(5, ge=2)
    """A core point has this many points within the radius, itself included."""
    core_share: float = Field(0.95, gt=0, le=1)
    """The radius is the one that makes this share of the training points core points."""


class AnomalySettings(Section):
    """What counts as an anomaly."""

    eval_periods: int = Field(1, ge=1)
    """The trailing periods of each group that are judged. More than its history: all after a warm-up."""
    rule: Literal["calibrated", "votes"] = "calibrated"
    """calibrated: the one-step error, against its own past. votes: the panel of detectors decides."""
    alert_rate: Annotated[float, Field(ge=1e-9, le=0.25)] | Literal["auto"] = "auto"
    """False alarms a period, of all tests together. auto: 0.003, or 6 a year for periods under a day."""
    direction: Literal["both", "high", "low"] = "both"
    """Which side is worth an alert. A missing or a frozen value always is."""
    min_absolute_effect: float = Field(0.0, ge=0)
    """The smallest distance from the expected value, in the value's units, that is worth an alert."""
    min_relative_effect: float = Field(0.0, ge=0)
    """The same as a share of the expected value: 0.1 is 10%."""
    exclude_dates: DateEntries = ()
    """Dates ("2024-11-29") and ranges ("2020-03-15..2020-06-30") that are judged but never learned from."""
    machine_metrics: Literal["auto", "yes", "no"] = "auto"
    """Whether to allow for bursts, and flag what the group has never done. auto: for periods under a day."""
    detectors: tuple[DetectorName, ...] = get_args(DetectorName)
    """The panel. It decides only under `rule = "votes"`."""
    min_votes: int = Field(0, ge=0)
    """The flags that make an anomaly under `rule = "votes"`. 0: half of the detectors that ran, so 4 of 8."""
    min_history_days: float = Field(365.0, ge=0)
    """The history that a group needs under `rule = "votes"`, where `calendar.max_filled` applies too."""
    refit_every: int = Field(7, ge=1)
    """From night to night, prophet, isolation_forest and dbscan keep a fit for this many new values."""
    feature_lags: tuple[int, ...] = (1, 2)
    """The lags that isolation_forest and dbscan see beside the value."""
    feature_window: int = Field(7, ge=2)
    """They also see the mean and standard deviation of this many earlier values."""
    seed: int = Field(42, ge=0)
    """Seeds the isolation forest."""
    percentile: PercentileSettings = PercentileSettings()
    sd: SdSettings = SdSettings()
    mad: MadSettings = MadSettings()
    iqr: IqrSettings = IqrSettings()
    ewma: EwmaSettings = EwmaSettings()
    prophet: ProphetSettings = ProphetSettings()
    isolation_forest: IsolationForestSettings = IsolationForestSettings()
    dbscan: DbscanSettings = DbscanSettings()

    @field_validator("feature_lags")
    @classmethod
    def _check_lags(cls, lags: tuple[int, ...]) -> tuple[int, ...]:
        if any(lag < 1 for lag in lags):
            raise ValueError("a lag counts periods back, so each must be 1 or more")
        return lags

    @model_validator(mode="after")
    def _check_panel(self) -> Self:
        if len(set(self.detectors)) < len(self.detectors):
            raise ValueError("anomalies.detectors names a detector twice; name each once")
        if self.rule == "votes" and len(self.detectors) < max(self.min_votes, 1):
            raise ValueError(
                f'rule = "votes" needs {max(self.min_votes, 1)} vote(s) but anomalies.detectors names '
                f"{len(self.detectors)}; add detectors or lower anomalies.min_votes"
            )
        return self
