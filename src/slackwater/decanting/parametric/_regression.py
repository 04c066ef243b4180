"""A robust regression whose groups of terms are each shrunk as far as the data allow.

Every slot of a rhythm has a free level, so nothing that repeats with the rhythm is credited to a term.
Only where those levels do not differ are they pooled, which lets the terms use all of the variation.
A group's penalty is re-estimated from its own coefficients, and goes to infinity where they are noise.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Bools, Floats, Ints
from slackwater.decanting._data import TrainingData
from slackwater.decanting.parametric._working import WorkingResponse, working_response

FREE, TREND = 0, 1
"""The group that is not shrunk, and the one that may absorb slow noise. Others count up from there."""

_RHYTHM_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Design:
    columns: Floats
    """A row a sample."""
    group: Ints
    of_driver: Bools
    """Both for each column."""
    slot: Ints
    n_slots: int
    weight: Floats
    """A weight for each sample that does not depend on its value."""

    def slot_sums(self, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """The sum in each slot of each column of `values`, which belong to the samples `rows`."""
        width = values.shape[1]
        cell = self.slot[rows, None] * width + np.arange(width)
        return (
            np.bincount(cell.ravel(), values.ravel(), self.n_slots * width).reshape(-1, width).astype(float)
        )


@dataclass(frozen=True)
class PenalisedFit:
    coefficients: Floats
    kept: Floats
    """For each coefficient, the share that shrinkage left: its degrees of freedom."""
    penalty: Floats
    levels: Floats
    """For each slot."""
    working: WorkingResponse
    weight: Floats
    variance: float
    freedom: float
    correlation: float
    """Between successive residuals."""


class _Moments:
    """Weighted cross-products within slots. Only the rows whose weight changed are visited again."""

    def __init__(self, design: Design) -> None:
        n, p = design.columns.shape
        self.design = design
        self.weight = np.zeros(n)
        self.products = np.zeros((p, p))
        self.sums = np.zeros((design.n_slots, p))

    def reweigh(self, weight: Floats) -> None:
        changed = np.flatnonzero(weight != self.weight)
        if not len(changed):
            return
        rows = changed if len(changed) < len(weight) else slice(None)
        columns = self.design.columns[rows]
        weighted = columns * (weight - self.weight)[rows, None]
        self.products += weighted.T @ columns
        self.sums += self.design.slot_sums(weighted, rows)
        self.weight = weight
        self.totals = np.maximum(np.bincount(self.design.slot, weight, self.design.n_slots), 1e-300)
        self.means = self.sums / self.totals[:, None]
        self.gram = self.products - self.sums.T @ self.means

    def solve(self, response: Floats, penalty: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, their degrees of freedom and the slots' levels."""
        design = self.design
        centres = np.bincount(design.slot, self.weight * response, design.n_slots) / self.totals
        inverse = np.linalg.inv(self.gram + np.diag(penalty))
        coefficients = inverse @ ((self.weight * (response - centres[design.slot])) @ design.columns)
        kept = np.maximum(1 - penalty * inverse.diagonal(), 0.0)
        return coefficients, kept, centres - self.means @ coefficients

    def solve_pooled(self, response: Floats, penalty: Floats) -> tuple[Floats, float, float]:
        """With one level for all slots: the coefficients, that level and the weighted squared error."""
        columns, total = self.design.columns, self.weight.sum()
        mean, centre = self.sums.sum(axis=0) / total, float(self.weight @ response / total)
        gram = self.products - total * np.outer(mean, mean) + np.diag(penalty)
        coefficients = np.linalg.solve(gram, (self.weight * (response - centre)) @ columns)
        level = centre - float(mean @ coefficients)
        return coefficients, level, float(self.weight @ (response - level - columns @ coefficients) ** 2)


def _slots_differ(moments: _Moments, excess: float, terms: int, freedom: float) -> bool:
    """An F test of the rhythm. A slot of zeros differs too, although its weight is too slight to show it."""
    from scipy.special import fdtrc

    samples = np.bincount(moments.design.slot, minlength=moments.design.n_slots)
    if (moments.totals < 0.05 * samples * moments.weight.mean()).any():
        return True
    return terms > 0 and bool(fdtrc(terms, freedom, max(excess, 0.0) / terms) < _RHYTHM_SIGNIFICANCE)


def fit_penalised(design: Design, data: TrainingData) -> PenalisedFit:
    """Alternate between the coefficients, the weights of outliers and the penalties."""
    n = len(data.period)
    working = working_response(data)
    moments = _Moments(design)
    least = 1e-9 * n
    penalty = np.where(design.group == FREE, least, 0.5)
    n_levels = int(np.count_nonzero(np.bincount(design.slot)))
    least_squares = max(1e-18 * n * float(working.response.var()), 1e-300)
    for remaining in reversed(range(working.rounds)):
        moments.reweigh(design.weight * working.robustness * working.precision)
        coefficients, kept, levels = moments.solve(working.response, penalty)
        fitted = design.columns @ coefficients + levels[design.slot]
        scaled = (working.response - fitted) * np.sqrt(moments.weight)
        freedom = max(n - n_levels - kept.sum(), 1.0)
        squares = max(float(scaled @ scaled), least_squares)
        variance = working.variance(fitted, squares / freedom, n / freedom)
        correlation = min(max(float(scaled[1:] @ scaled[:-1]) / squares, 0.0), 0.98)
        if remaining:
            working.update(fitted, np.sqrt(variance), n / freedom)
            penalty = _penalties(design.group, coefficients, kept, variance, correlation).clip(least, 1e9 * n)
    pooled, level, squares_pooled = moments.solve_pooled(working.response, penalty)
    excess = squares_pooled + penalty @ pooled**2 - squares - penalty @ coefficients**2
    if not _slots_differ(moments, float(excess / variance), n_levels - 1, freedom):
        coefficients, levels = pooled, np.full(design.n_slots, level)
    return PenalisedFit(
        coefficients, kept, penalty, levels, working, moments.weight, variance, freedom, correlation
    )


def _penalties(
    group: Ints, coefficients: Floats, kept: Floats, variance: float, correlation: float
) -> Floats:
    """Noise variance over each group's own variance, tilted so that a doubtful group vanishes."""
    size = np.maximum(np.bincount(group, coefficients**2), max(1e-30 * variance, 1e-300))
    freedom = np.bincount(group, kept)
    # Correlated residuals hold less evidence than their number suggests.
    penalty = variance * (freedom + 1) / size * (1 + correlation) / (1 - correlation)
    penalty[TREND] = variance * freedom[TREND] / size[TREND]
    penalty[FREE] = 0.0
    return penalty[group]
