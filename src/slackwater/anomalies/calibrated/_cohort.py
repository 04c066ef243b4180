"""What the groups of one frequency share, as the pooling function hands it to the stage."""

from dataclasses import dataclass, field

import pandas as pd

from slackwater.anomalies.calibrated._common import CommonMove
from slackwater.anomalies.calibrated._filter import Filter, Layer
from slackwater.anomalies.calibrated._model import Model
from slackwater.core import Floats, Ints


@dataclass(frozen=True)
class Prior:
    """The pooled lag weights of the groups that have these seasons."""

    layers: tuple[Layer, ...]
    weights: Floats


@dataclass(frozen=True)
class Epoch:
    """What was learned from the periods before the checkpoint `origin`. It serves until the next one."""

    origin: int
    priors: tuple[Prior, ...]
    threshold: float
    """0 where too few groups had a past."""

    def filter_for(self, model: Model) -> Filter:
        for prior in self.priors:
            if prior.layers == model.specification.layers:
                return model.filter.shrunk(prior.weights)
        return model.filter


@dataclass(frozen=True)
class Attendance:
    """How many of the sampled groups had begun by each period from `start`, and how many have a value."""

    start: int
    active: Ints
    present: Ints
    earliest_current: int
    """The first period of the oldest group that is still reporting."""
    latest: pd.Timestamp


@dataclass(frozen=True)
class Cohort:
    attendance: Attendance
    epochs: tuple[Epoch, ...]
    moves: dict[int, CommonMove]
    """By the origin of the epoch."""


@dataclass(frozen=True)
class Member:
    """What the pool has for a sampled group."""

    models: tuple[Model, ...] = ()
    """Those that the pool has just fitted."""
    moves: dict[int, CommonMove] = field(default_factory=dict)
    """The common move of the other groups, so that no value is part of its own baseline."""
