"""Fit the regression's terms by ridge regression, with prior variances that are learned from the data."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.forecasting.regression._terms import Terms
from slackwater.stats import RidgeFit, robust_weights, solve_ridge

_ROUNDS = 3
_ERROR_FREEDOM = 6.0
"""The degrees of freedom of the errors' Student's t."""
_PRIOR_FREEDOM = 3.0
"""The degrees of freedom of the Student's t prior on the coefficients of a block."""
_KIND_PRIOR = 5.0
"""In the noise of one kind of period, the errors of all kinds count for this many of its own."""


class _HierarchicalPrior:
    """A Student's t prior for each block of coefficients, whose scale is estimated along with them.

    A block's scale follows the fixed-point update of MacKay (1992), "Bayesian interpolation". A coefficient's
    variance lies between its block's and its own square. So a term that the data do not support fades, and a
    large one is left alone.
    """

    def __init__(self, terms: Terms) -> None:
        blocks = terms.blocks
        self.columns = np.hstack([np.ones((len(terms.periods), 1)), *(block.columns for block in blocks)])
        widths = [1, *(block.columns.shape[1] for block in blocks)]
        self._block = np.repeat(np.arange(len(widths)), widths)
        priors = (np.broadcast_to(block.prior, block.columns.shape[1]) for block in blocks)
        self._guess = np.concatenate([[100.0], *priors])
        self._variance, self._block_scale = self._guess, np.ones(len(widths))

    def solve(self, design: Floats, target: Floats) -> RidgeFit:
        """Fit rows that are scaled to errors of unit variance, then estimate the prior variances again."""
        fit = solve_ridge(design.T @ design, design.T @ target, 1 / self._variance)
        squares = np.bincount(self._block, fit.coefficients**2 / self._variance)
        self._block_scale *= (squares + 0.01) / (np.bincount(self._block, fit.freedom) + 0.01)
        usual = self._guess * self._block_scale[self._block]
        own = fit.coefficients**2 + np.minimum(fit.variances, usual)
        self._variance = ((_PRIOR_FREEDOM * usual + own) / (_PRIOR_FREEDOM + 1)).clip(1e-9, 1e4)
        return fit

    def without_level(self, fit: RidgeFit) -> Floats:
        """The fit of every past and future row, less the piecewise linear level."""
        return self.columns @ np.where(self._block == 1, 0.0, fit.coefficients)


@dataclass(frozen=True)
class RobustFit:
    """Its arrays begin with the recent window."""

    calendar: Floats
    """The part of each past and future period that is due to seasons, events and covariates."""
    leave_one_out: Floats
    """What to add to each value's residual to get the one that it would have if left out of the fit."""
    noise: Floats
    """The relative noise of each past and future period."""
    autocorrelation: float
    """Of the residuals, at lag 1."""


def fit_robust(z: Floats, precision: Floats, terms: Terms) -> RobustFit:
    """Fit `z`, which has unit variance, with AR(1) errors whose innovations are Student's t.

    Both arrays have an entry for each of `terms.past`. `precision` is each value's relative weight.
    """
    n, prior, counted = len(z), _HierarchicalPrior(terms), precision * terms.discounts()
    x, observed, gaps = prior.columns[:n], precision > 0, np.diff(terms.past, prepend=terms.past[0] - 1)
    recent = slice(terms.n_older, n)
    rho, weight = 0.3, counted / 0.05
    for _ in range(_ROUNDS):
        # Across a gap between sampled rows less of an error lasts, and more innovations add up.
        lagged = rho**gaps * np.append(False, observed[:-1])
        widening = np.sqrt((1 - rho ** (2 * gaps)) / (1 - rho**2))
        root = np.sqrt(weight) / widening
        design = x * root[:, None]
        design[1:] -= x[:-1] * (root * lagged)[1:, None]
        fit = prior.solve(design, (z - lagged * np.roll(z, 1)) * root)
        residual = z - x @ fit.coefficients
        shock = (residual - lagged * np.roll(residual, 1)) / widening
        even = shock * np.sqrt(precision)
        spent = min(fit.freedom.sum() / observed.sum(), 0.8)
        noise = _noise_by_kind(even, observed * terms.discounts(), terms.kinds) / np.sqrt(1 - spent)
        noise = np.maximum(noise, 1e-4)
        # A mean absolute error is about 0.9 of the scale of such a t.
        weight = 0.8 * counted * robust_weights(even, noise[:n], "student", _ERROR_FREEDOM) / noise[:n] ** 2
        rho = _autocorrelation((np.sqrt(precision) * residual / noise[:n])[recent])
    leverage = fit.leverage(design[recent]).clip(0, 0.8)
    return RobustFit(
        prior.without_level(fit)[terms.n_older :],
        shock[recent] * leverage / (1 - leverage),
        noise[terms.n_older :] / noise[recent].mean(),
        rho,
    )


def fit_poisson(y: Floats, precision: Floats, terms: Terms) -> Floats:
    """The factor of seasons, events and covariates on the mean of `y`, by quasi-Poisson regression.

    The arguments are as for `fit_robust`. The result runs from the recent window to the last step.
    """
    n, prior, counted = len(y), _HierarchicalPrior(terms), precision * terms.discounts()
    x, average = prior.columns[:n], np.average(y, weights=counted)
    log_ratio = np.log((y + average) / (2 * average))
    dispersion = max(np.average(np.diff(y) ** 2, weights=counted[1:] + 1e-12) / (4 * average), 0.5)
    for _ in range(2 * _ROUNDS):
        mean = average * np.exp(log_ratio)
        root = np.sqrt(counted * mean / dispersion)
        fit = prior.solve(x * root[:, None], (log_ratio + np.minimum(y / mean - 1, 20)) * root)
        log_ratio = (x @ fit.coefficients).clip(-8, 8)
        mean = average * np.exp(log_ratio)
        spent = min(fit.freedom.sum() / np.count_nonzero(precision), 0.8)
        dispersion = max(counted @ (y - mean) ** 2 / (counted @ mean) / (1 - spent), 0.05)
    factor = np.exp(prior.without_level(fit).clip(-8, 8))
    return factor[terms.n_older :] / np.average(factor[terms.n_older : n], weights=counted[terms.n_older :])


def _noise_by_kind(errors: Floats, weight: Floats, kinds: Ints) -> Floats:
    """The mean absolute error of each period's kind, shrunk toward that of all kinds."""
    past, count = kinds[: len(errors)], kinds.max() + 1
    size = weight * np.abs(errors)
    total = np.bincount(past, size, count) + _KIND_PRIOR * size.sum() / weight.sum()
    return (total / (np.bincount(past, weight, count) + _KIND_PRIOR))[kinds]


def _autocorrelation(errors: Floats) -> float:
    """The first autocorrelation of the winsorised errors."""
    limit = 3 * np.abs(errors).mean()
    clipped = errors.clip(-limit, limit)
    return float(np.clip(clipped[1:] @ clipped[:-1] / (clipped @ clipped + 1e-12), 0, 0.98))
