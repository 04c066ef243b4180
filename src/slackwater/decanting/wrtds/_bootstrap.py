"""Intervals for annual values and their change, by refitting on blocks of samples drawn with replacement.

This is the block bootstrap of Hirsch, Archfield and De Cicco (2015), "A bootstrap method for estimating
uncertainty of water quality trends".
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from slackwater.calendar import DAY
from slackwater.core import Floats, Ints
from slackwater.decanting.parametric._fit import fit_parametric
from slackwater.decanting.wrtds._model import Model
from slackwater.decanting.wrtds._trends import Trends
from slackwater.settings import DecantSettings

_BLOCK_DAYS = 200.0
"""The default of EGRETci."""
_TRIES = 10
"""Draws allowed for each replicate, since one that cannot be fitted is replaced."""


@dataclass(frozen=True)
class Intervals:
    """Lower limits come before upper ones on the first axis; the other axes are those of `Trends`."""

    annual: Floats
    changes: Floats
    likelihood_up: Floats


def refits(model: Model, settings: DecantSettings, seed: int) -> Iterator[Model]:
    """The model on each resample: scales, windows and grid are kept, and all else is fitted again."""
    if not settings.bootstrap:
        return
    data, fit = model.data, model.parametric
    rng = np.random.default_rng([seed, settings.seed])
    period_days = data.timeline.freq.seconds / DAY
    days = settings.block_days or min(_BLOCK_DAYS, data.span * 36.525 if model.parametric else np.inf)
    length = max(round(days / period_days), 1)
    made = 0
    for _ in range(_TRIES * settings.bootstrap):
        drawn = data.resampled(draw_blocks(data.period, length, rng))
        if drawn is None:
            continue
        yield Model(drawn, fit and fit_parametric(drawn, [model.plan.scale], fit.controls), model.plan)
        made += 1
        if made == settings.bootstrap:
            return


def draw_blocks(period: Ints, length: int, rng: np.random.Generator) -> Ints:
    """How often each sample is drawn, when blocks of `length` periods are taken until they hold as many."""
    n = missing = len(period)
    steps = np.zeros(n + 1, np.int64)
    batch = int(period[-1] - period[0]) // length + 2
    while missing:
        starts = rng.integers(period[0] - length + 1, period[-1] + 1, batch)
        first = np.searchsorted(period, starts)
        sizes = np.searchsorted(period, starts + length) - first
        sizes = np.diff(np.minimum(np.cumsum(sizes), missing), prepend=0)
        steps += np.bincount(first, minlength=n + 1) - np.bincount(first + sizes, minlength=n + 1)
        missing -= int(sizes.sum())
    return np.cumsum(steps[:-1])


def find_intervals(estimate: Trends, replicates: list[Trends], confidence: float) -> Intervals:
    """Reflect the replicates about the estimate, annual values in logs where all are positive."""
    if not replicates:
        blank = np.full((2, *estimate.annual.shape), np.nan)
        return Intervals(blank, np.full((2, 3, 2), np.nan), np.full(2, np.nan))
    annual = np.array([replicate.annual for replicate in replicates])
    positive = (annual > 0).all(axis=0) & (estimate.annual > 0)
    in_logs = estimate.annual * (estimate.annual / np.where(positive, annual, 1.0))
    annual = np.where(positive, in_logs, 2 * estimate.annual - annual)
    changes = 2 * estimate.changes - np.array([replicate.changes for replicate in replicates])
    levels = [(1 - confidence) / 2, (1 + confidence) / 2]
    return Intervals(
        np.quantile(annual, levels, axis=0, method="weibull"),
        np.quantile(changes, levels, axis=0, method="weibull"),
        ((changes[:, 0] > 0).sum(axis=0) + 0.5) / (len(replicates) + 1),
    )
