"""Robust ridge regression with fixed effects for a rhythm, and a penalty learned for each group of terms.

Every slot of the rhythm, such as each weekday, has a free level, so nothing that repeats with the rhythm is
credited to a term. Only where those levels do not differ are they pooled, which lets the terms use all of
the variation. A group's penalty follows the fixed-point update of MacKay (1992), "Bayesian interpolation",
and goes to infinity where the group's coefficients are noise.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Bools, Floats, Ints
from slackwater.decanting._data import TrainingData
from slackwater.decanting.parametric._kernels import add_by_slot, centre_by_slot
from slackwater.decanting.parametric._working import WorkingResponse, working_response
from slackwater.stats import solve_ridge

FREE, CONTROL, TREND = range(3)
"""Groups of terms: those that are not shrunk, those that are barely shrunk, and the flexible trend, which
may absorb slow noise. Any higher number is a group that is shrunk to nothing unless the data call for it."""

_RHYTHM_SIGNIFICANCE = 0.01
"""The level of the F test below which the rhythm's slots keep levels of their own."""
_CONTROL_PRIOR = 3.0
"""The prior standard deviation of a control, in ranges of the response. It is wide enough for a control to
take the whole of an effect that it shares with the driver, and finite so that the two can both be fitted."""


@dataclass(frozen=True)
class Slots:
    """The slot of the rhythm in which each sample falls."""

    index: Ints
    size: int

    def sums(self, columns: Floats, weight: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """The weighted sum in each slot of each of `columns`, which belong to the samples `rows`."""
        sums = np.zeros((self.size, columns.shape[1]))
        add_by_slot(np.ascontiguousarray(columns), self.index[rows], weight, sums)
        return sums

    def within(self, columns: Floats, weight: Floats) -> Floats:
        """Each column less its weighted mean in the slot, times the root of the weight."""
        columns, centred = np.ascontiguousarray(columns), np.empty(columns.shape)
        totals = np.maximum(np.bincount(self.index, weight, self.size), 1e-300)
        means = self.sums(columns, weight) / totals[:, None]
        centre_by_slot(columns, self.index, means, np.sqrt(weight), centred)
        return centred


@dataclass(frozen=True)
class Design:
    """The columns of the regression, with a row for each sample."""

    columns: Floats
    group: Ints
    of_driver: Bools
    """For each column: its group, and whether it is one of the driver's terms."""
    slots: Slots
    weight: Floats
    """A weight for each sample that does not depend on its value."""


@dataclass(frozen=True)
class PenalisedFit:
    """The result of `fit_penalised`."""

    coefficients: Floats
    freedom: Floats
    """The effective degrees of freedom of each coefficient."""
    penalty: Floats
    levels: Floats
    """For each slot."""
    working: WorkingResponse
    weight: Floats
    """Each sample's weight in the last round."""
    variance: float
    residual_freedom: float
    correlation: float
    """Between successive residuals."""


class _CrossProducts:
    """Weighted cross-products within slots. Only the rows whose weight changed are visited again."""

    def __init__(self, design: Design) -> None:
        n, p = design.columns.shape
        self.design = design
        self.weight = np.zeros(n)
        self.products = np.zeros((p, p))
        self.sums = np.zeros((design.slots.size, p))

    def reweigh(self, weight: Floats) -> None:
        changed = np.flatnonzero(weight != self.weight)
        if not len(changed):
            return
        rows = changed if len(changed) < len(weight) else slice(None)
        slots, columns = self.design.slots, self.design.columns[rows]
        change = (weight - self.weight)[rows]
        if change.min() > 0:
            # A matrix times its own transpose takes half the work of a general product.
            scaled = columns * np.sqrt(change)[:, None]
            self.products += scaled.T @ scaled
        else:
            self.products += (columns * change[:, None]).T @ columns
        self.sums += slots.sums(columns, change, rows)
        self.weight = weight
        self.totals = np.maximum(np.bincount(slots.index, weight, slots.size), 1e-300)
        self.means = self.sums / self.totals[:, None]
        self.gram = self.products - self.sums.T @ self.means

    def solve(self, response: Floats, penalty: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, their degrees of freedom and the slots' levels."""
        slots = self.design.slots
        centres = np.bincount(slots.index, self.weight * response, slots.size) / self.totals
        moments = (self.weight * (response - centres[slots.index])) @ self.design.columns
        fit = solve_ridge(self.gram, moments, penalty)
        return fit.coefficients, fit.freedom, centres - self.means @ fit.coefficients

    def solve_pooled(self, response: Floats, penalty: Floats) -> tuple[Floats, float, float]:
        """With one level for all slots: the coefficients, that level and the weighted squared error."""
        columns, total = self.design.columns, self.weight.sum()
        mean, centre = self.sums.sum(axis=0) / total, float(self.weight @ response / total)
        gram = self.products - total * np.outer(mean, mean)
        coefficients = solve_ridge(gram, (self.weight * (response - centre)) @ columns, penalty).coefficients
        level = centre - float(mean @ coefficients)
        return coefficients, level, float(self.weight @ (response - level - columns @ coefficients) ** 2)


def _slots_differ(products: _CrossProducts, excess: float, terms: int, freedom: float) -> bool:
    """An F test of the rhythm. A slot of zeros differs too, although its weight is too slight to show it."""
    from scipy.special import fdtrc

    slots = products.design.slots
    samples = np.bincount(slots.index, minlength=slots.size)
    if (products.totals < 0.05 * samples * products.weight.mean()).any():
        return True
    return terms > 0 and bool(fdtrc(terms, freedom, max(excess, 0.0) / terms) < _RHYTHM_SIGNIFICANCE)


def fit_penalised(design: Design, data: TrainingData) -> PenalisedFit:
    """Fit the values of `data`, alternating between coefficients, weights of outliers and penalties."""
    n, slots = len(data.period), design.slots
    working = working_response(data)
    products = _CrossProducts(design)
    least = 1e-9 * n
    penalty = np.array([least, 1e-3, 0.5])[np.minimum(design.group, TREND)]
    control_variance = (_CONTROL_PRIOR * np.ptp(working.response)) ** 2
    n_levels = int(np.count_nonzero(np.bincount(slots.index)))
    least_squares = max(1e-18 * n * float(working.response.var()), 1e-300)
    # A slowly decaying driver competes with the trend, whose penalty must then come closer to its limit.
    rounds = max(working.rounds, 9) if data.carry_over.half_life > 2 else working.rounds
    for remaining in reversed(range(rounds)):
        products.reweigh(design.weight * working.robustness * working.precision)
        coefficients, freedom, levels = products.solve(working.response, penalty)
        fitted = design.columns @ coefficients + levels[slots.index]
        residuals = (working.response - fitted) * np.sqrt(products.weight)
        left = max(n - n_levels - freedom.sum(), 1.0)
        squares = max(float(residuals @ residuals), least_squares)
        variance = working.variance(fitted, squares / left, n / left)
        correlation = min(max(float(residuals[1:] @ residuals[:-1]) / squares, 0.0), 0.98)
        if remaining:
            working.update(fitted, np.sqrt(variance), n / left)
            by_group = _group_penalties(design.group, coefficients, freedom, variance, correlation)
            by_group[CONTROL] = variance / max(control_variance, 1e-300)
            penalty = by_group[design.group].clip(least, 1e9 * n)
    pooled, level, squares_pooled = products.solve_pooled(working.response, penalty)
    excess = squares_pooled + penalty @ pooled**2 - squares - penalty @ coefficients**2
    if not _slots_differ(products, float(excess / variance), n_levels - 1, left):
        coefficients, levels = pooled, np.full(slots.size, level)
    return PenalisedFit(
        coefficients,
        freedom,
        penalty,
        levels,
        working,
        products.weight,
        variance,
        left,
        correlation,
    )


def _group_penalties(
    group: Ints, coefficients: Floats, freedom: Floats, variance: float, correlation: float
) -> Floats:
    """The noise variance over each group's variance.

    Each optional group is charged one more degree of freedom than it uses, so that it vanishes unless it is
    clearly needed, and more again where correlated residuals make the effective sample small.
    """
    size = np.maximum(np.bincount(group, coefficients**2), max(1e-30 * variance, 1e-300))
    used = np.bincount(group, freedom)
    penalty = variance * (used + 1) / size * (1 + correlation) / (1 - correlation)
    penalty[TREND] = variance * used[TREND] / size[TREND]
    penalty[FREE] = 0.0
    return penalty
