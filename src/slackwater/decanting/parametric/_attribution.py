"""What the driver bought: its part of the value, and the return on one more unit, with standard errors.

Both are smooth functions of the regression's coefficients, so their errors follow by the delta method.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Bools, Floats, Ints
from slackwater.decanting.parametric._fit import ParametricFit
from slackwater.decanting.parametric._regression import Slots
from slackwater.decanting.parametric._terms import HINGE
from slackwater.group import CarryOver
from slackwater.stats import solve_ridge

_BENDING = 0.2
"""The slope may change at each knot by at least this share of itself, as a prior standard deviation. A bend
too slight to improve the fit still moves the return. Chosen by the coverage in benchmarks/decant_sales.py."""
_STEP = 0.1
"""The curve's slope is a difference over this many standard deviations of the driver, on each side."""


@dataclass(frozen=True)
class Estimates:
    """Quantities that depend on the driver's coefficients. NaN where they are not known."""

    value: Floats
    gradient: Floats
    """A row for each quantity: its derivatives by those coefficients."""

    def summed(self, group: Ints, weights: Floats) -> "Estimates":
        """The weighted sum in each group. A quantity of weight 0 may be unknown."""
        terms = np.where(weights[:, None] != 0, np.column_stack([self.value, self.gradient]), 0.0)
        sums = Slots(group, int(group.max()) + 1).sums(terms, weights)
        return Estimates(sums[:, 0], sums[:, 1:])


@dataclass(frozen=True)
class Attribution:
    """The driver's yield in every period of the calendar."""

    baseline: float
    """The least carried driver that was sampled."""
    is_known: Bools
    """The periods that have an expected value, and a driver within the sampled range."""
    contribution: Estimates
    """The expected value less what it would have been at the baseline."""
    marginal_return: Estimates
    """What one more unit of the period's driver adds, in that period and in all later ones."""
    covariances: tuple[Floats, Floats]
    is_unidentified: bool

    def standard_errors(self, estimates: Estimates) -> Floats:
        """The larger of the model's own and the heteroscedasticity- and autocorrelation-consistent one.

        A driver that cannot be told from the calendar may have caused all that is credited to it, or none.
        """
        gradient = estimates.gradient
        variance = np.maximum(
            *(np.einsum("ij,ij->i", gradient @ matrix, gradient) for matrix in self.covariances)
        )
        return np.sqrt(np.maximum(variance, 0.0) + self.is_unidentified * estimates.value**2)


def attribute(fit: ParametricFit, expected: Floats) -> Attribution:
    """Split `expected`, the value in each period at its own driver, by the regression's response curve."""
    data, terms = fit.data, fit.terms
    coefficients, covariances = _posterior(fit)
    t, carried, (low, high) = data.timeline.t, data.carried, terms.range
    x = terms.scale.apply(carried)
    is_known = (x >= low) & (x <= high) & ~np.isnan(expected)
    x, expected = np.where(is_known, x, low), np.where(is_known, expected, np.nan)
    modifiers = terms.modifiers(t)
    rise = terms.differences(modifiers, x, np.array([low]))
    above, below = np.minimum(x + _STEP * terms.sd, high), np.maximum(x - _STEP * terms.sd, low)
    per_unit = terms.scale.gradient(terms.scale.invert(x)) / (above - below)
    slope = terms.differences(modifiers, above, below) * per_unit[:, None]
    if data.scale == "linear":
        is_open = np.where(is_known, ~data.is_closed, np.nan)[:, None]
        contribution, slope = Estimates(is_open * rise @ coefficients, is_open * rise), is_open * slope
    else:
        without = expected * np.exp(-np.clip(rise @ coefficients, -30.0, 30.0))
        contribution, slope = (
            Estimates(expected - without, without[:, None] * rise),
            expected[:, None] * slope,
        )
    if data.carry_over:
        # A unit of the driver is shared among later periods by the weights that carry it, read backwards.
        slope = np.column_stack([data.carry_over.apply(column) for column in slope[::-1].T])[::-1]
        slope[~is_known] = np.nan
    return Attribution(
        float(data.driver.min()),
        is_known,
        contribution,
        Estimates(slope @ coefficients, slope),
        covariances,
        fit.controls.confounding.is_complete,
    )


def _posterior(fit: ParametricFit) -> tuple[Floats, tuple[Floats, Floats]]:
    """The driver's coefficients by generalised least squares, their covariance and its sandwich estimate.

    The sandwich has the Bartlett kernel of Newey and West (1987), "A simple, positive semi-definite,
    heteroskedasticity and autocorrelation consistent covariance matrix". Both allow for the half-life having
    been estimated, by a column that holds the fit's derivative by its logarithm.
    """
    data, design, solved = fit.data, fit.design, fit.fit
    filtered, penalty, carry_over = fit.prewhitened, solved.penalty, data.carry_over
    rows, response, gram = filtered.columns, filtered.response, filtered.gram[:-1, :-1]
    slope = fit.coefficients["driver"][0]
    loose = solved.variance / max((_BENDING * slope) ** 2, 1e-300)
    penalty = np.where(design.group == HINGE, np.minimum(penalty, loose), penalty)
    if carry_over.half_life:
        longer = CarryOver(carry_over.half_life * 2 ** (1 / 8), carry_over.delay)
        x = data.timeline.carried_at(data.period, [longer], fit.terms.scale)[:, 0]
        derivative = (fit.curve.at(data.t, x) - fit.curve.at(data.t, fit.terms.x)) / np.log(2 ** (1 / 8))
        rows = np.hstack([rows, filtered.filter(derivative[:, None])])
        gram, penalty = rows.T @ rows, np.append(penalty, solved.variance)
    n, width = len(rows), len(fit.terms.groups)
    before = response - rows[:, : len(solved.coefficients)] @ solved.coefficients
    variance = max(float(before.var()) * n / solved.residual_freedom, 1e-3 * solved.variance)
    penalty = penalty * variance / solved.variance
    moments = np.column_stack([np.eye(len(penalty), width), rows.T @ response])
    solution = solve_ridge(gram, moments, penalty).coefficients
    inverse, coefficients = solution[:, :-1], solution[:, -1]
    residuals = response - rows @ coefficients
    lags = max(min(round(max(2 * n ** (1 / 3), 4 * carry_over.half_life)), n // 8), 1)
    scores = np.zeros((width, n + 2 * lags))
    scores[:, lags:-lags] = (inverse.T @ rows.T) * residuals
    scores = scores.cumsum(axis=1)
    sums = scores[:, lags:] - scores[:, :-lags]
    sampling = sums @ sums.T / lags * n / solved.residual_freedom
    shrinkage = variance * (inverse.T * penalty) @ inverse
    return coefficients[:width], (variance * inverse[:width], sampling + shrinkage)
