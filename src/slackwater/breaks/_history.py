"""What is found in a group's history."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from slackwater.core import Bools, Floats
from slackwater.stats import ChangeLimits, Transform

Kind = Literal["before_launch", "outlier", "shock", "level_shift", "discontinued"]


@dataclass(frozen=True)
class Break:
    """A stretch of a series that is unlike the rest. `start` and `stop` index its periods."""

    kind: Kind
    start: int
    stop: int
    """The period after its last. For one that has not ended, the period after the last value."""
    factor: float = 1.0
    offset: float = 0.0
    """The level after its onset is the level before, times `factor`, plus `offset`."""
    is_open: bool = False
    """Whether it lasts up to the last value."""
    dip_probability: float = 0.0
    """For an open break, the probability that it will pass."""


@dataclass(frozen=True)
class Alternative:
    """A level that the future may have in place of the one at which `History.values` ends."""

    factor: float
    offset: float
    """That level is the present one, times `factor`, plus `offset`."""
    is_return: bool
    """True: it is the level before the latest break. False: it is that of the break itself."""
    dip_probability: float
    age: int
    """For how many periods the break has lasted."""

    def probability(self, horizon: int) -> Floats:
        """For each future step, the probability that this level then holds."""
        survival = dip_survival(1 + np.arange(1, horizon + 1) / self.age)
        returned = self.dip_probability * (1 - survival)
        return returned if self.is_return else 1 - returned


@dataclass(frozen=True)
class Screen:
    """The limits of a search for level breaks, and the working scale and season under which they hold."""

    transform: Transform
    season: float
    limits: ChangeLimits


@dataclass(frozen=True)
class Findings:
    """The result of the search for breaks. It stands while the periods that are added are ordinary."""

    known: int
    """The periods that were searched."""
    fingerprint: str
    """Of what they held."""
    breaks: tuple[Break, ...]
    """Before the user's settings and labels have overruled any."""
    density: float
    """The share of the other values that are not 0."""
    screen: Screen | None
    """None where the series had no level to search."""


@dataclass(frozen=True)
class History:
    """A series' breaks, and the series without them. Each array has a cell for every period that was read."""

    breaks: tuple[Break, ...]
    """In order of their start."""
    start: int
    """The first period that counts: the launch, or else the first value."""
    usable: Bools
    """The periods to learn from: learnable, and in no break other than a level shift."""
    values: Floats
    """The values moved to the latest level. Where a period is not usable, a value that would be usual."""
    alternative: Alternative | None = None
    """Where the latest break may yet pass, or may yet last."""
    findings: Findings | None = None


def dip_survival(ratio: Floats) -> Floats:
    """The share of dips that last `ratio` times as long as they have so far: a Pareto law of index 1.5."""
    return ratio**-1.5
