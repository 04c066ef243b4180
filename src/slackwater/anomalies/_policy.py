"""How many false alarms each test may raise, and how long an incident is followed."""

from dataclasses import dataclass
from typing import Self

from slackwater.calendar import DAY, YEAR, Frequency
from slackwater.settings import AnomalySettings

_DAILY_RATE = 0.003
"""False alarms a period for days and longer periods: about one a year for daily data."""
_FINER_PER_YEAR = 6.0
"""False alarms a year for shorter periods. Half of one a month, so that one a month is seldom exceeded."""


@dataclass(frozen=True)
class Budget:
    """False alarms a period, divided among the tests as in a weighted Bonferroni correction.

    >>> round(Budget.of(AnomalySettings(), Frequency("h")).total * 24 * 365)
    6
    """

    total: float
    is_default: bool

    @classmethod
    def of(cls, settings: AnomalySettings, freq: Frequency) -> Self:
        if settings.alert_rate != "auto":
            return cls(settings.alert_rate, False)
        rate = _FINER_PER_YEAR * freq.seconds / YEAR if freq.is_subdaily else _DAILY_RATE
        return cls(min(rate, _DAILY_RATE), True)

    @property
    def single(self) -> float:
        """For the test of one value against its forecast."""
        return 0.6 * self.total

    @property
    def lasting(self) -> float:
        """For the tests that add up several periods: shifts and drifts, and a machine metric's records."""
        return 0.35 * self.total

    @property
    def frozen(self) -> float:
        """For runs of repeated values."""
        return 0.05 * self.total


@dataclass(frozen=True)
class Patience:
    """Lengths of time, in periods."""

    confirm: int
    """A departure is called a new level once it has lasted this long. Until then it is a spike or a dip."""
    follow: int
    """A shift stays open for this long after its latest alarm, while its size and shape are measured."""
    join: int
    """The most ordinary values that can lie between two anomalies of one incident."""

    @property
    def lead_in(self) -> int:
        """How far before the judged periods the groups' pooled estimates are kept.

        A longer incident that crosses a checkpoint is dated from the group's own past, so its start may move.
        """
        return 2 * self.follow

    @classmethod
    def of(cls, freq: Frequency, is_machine_metric: bool) -> Self:
        if freq.is_subdaily:
            return cls(12, 24, 24 if is_machine_metric else 7)
        if freq.seconds < 2 * DAY:
            return cls(5, 14, 7)
        return cls(3, 6, 3) if freq.seconds < 27 * DAY else cls(3, 3, 2)
