"""A block of regression columns that share one prior scale."""

from dataclasses import dataclass
from typing import Literal

from slackwater.core import Floats

Kind = Literal[
    "level", "slope", "slope_change", "lasting_change", "level_change", "season", "season_drift", "regressor"
]
CHANGES: tuple[Kind, ...] = ("slope_change", "lasting_change", "level_change")


@dataclass(frozen=True)
class Term:
    name: str
    """Unique within a model."""
    kind: Kind
    component: str
    """The part of the published decomposition to which it adds."""
    labels: list[str]
    columns: Floats
    """A row for each period of the history and the horizon, and a column for each label."""
    weights: Floats | float = 1.0
    """The prior standard deviation of each coefficient, as a multiple of the term's scale."""
