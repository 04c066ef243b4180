"""What the groups of one frequency learn from each other."""

from dataclasses import dataclass, field

from slackwater.core import Floats


@dataclass(frozen=True)
class PooledFit:
    """The pooled autoregression. Its arrays have a column for each step."""

    season: int
    coefficients: Floats
    errors: Floats
    """The mean absolute error, in units of each series' own scale."""


@dataclass(frozen=True)
class Shared:
    pooled: PooledFit | None = None
    halves: tuple[PooledFit | None, PooledFit | None] = (None, None)
    """The same model from each half of the groups, so that a group can try it without being in it."""
    log_loss: dict[str, float] = field(default_factory=dict)
    """Each member's mean log loss at earlier origins, less that of a group's members together."""
    n_groups: int = 0
    """The groups behind `log_loss` and `coverage`."""
    coverage: Floats | None = None
    """The sum of those groups' `Validation.coverage`."""
