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
class SharedSeason:
    """A season that a young group may borrow."""

    profile: Floats
    """The lenders' mean log ratio to the trend, in each bin of the season's phase."""
    loading: float
    variance: float
    """The mean and the variance of the prior of the multiple of `profile` that a group has."""


@dataclass(frozen=True)
class Shared:
    pooled: PooledFit | None = None
    pooled_earlier: tuple[PooledFit | None, ...] = ()
    """The same model as fitted at each origin of the cross-validation, the latest first."""
    seasons: dict[str, SharedSeason] = field(default_factory=dict)
    """By name: day, week or year."""
    log_loss: dict[str, float] = field(default_factory=dict)
    """The mean of each member's `Validation.log_loss` over the groups."""
    n_groups: int = 0
    """The groups behind `log_loss` and `coverage`."""
    coverage: Floats | None = None
    """The sum of those groups' `Validation.coverage`."""
