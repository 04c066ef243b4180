"""A series' seasons, as the later stages use them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Season:
    period: float
    """In periods of the series: 7.0, 24.0, 168.0, 365.25."""
    strength: float
    """The share of the detrended variance that it explains."""


@dataclass(frozen=True)
class Rhythm:
    seasons: tuple[Season, ...]
    """Shortest first. None is an answer."""

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(season.period for season in self.seasons)
