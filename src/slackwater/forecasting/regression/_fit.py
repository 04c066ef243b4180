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
        """The coefficients, with 0 for those of the piecewise linear level."""
        return np.where(self._block == 1, 0.0, fit.coefficients)


@dataclass(frozen=True)
class RobustFit:
    """The estimates of the regression on the terms."""

    coefficients: Floats
    """Of `Terms.columns`. The level's are 0, so they give the part due to seasons, events and covariates."""
    leave_one_out: Floats
    """From the recent window on: what to add to a residual to get the one of a fit without that value."""
    noise: Floats
    """The relative noise of each kind of period."""
    autocorrelation: float
    """Of the residuals, at lag 1."""


def fit_robust(z: Floats, precision: Floats, terms: Terms) -> RobustFit:
    """Fit `z`, which has unit variance, with AR(1) errors whose innovations are Student's t.

    Both arrays have an entry for each of `terms.past`. `precision` is each value's relative weight.
    """
    n, prior, discounts = len(z), _HierarchicalPrior(terms), terms.discounts()
    x, observed, gaps = terms.columns[:n], precision > 0, np.diff(terms.past, prepend=terms.past[0] - 1)
    recent = slice(terms.n_older, n)
    counted = precision * discounts
    rho, weight = 0.3, counted / 0.05
    design = np.empty_like(x)
    for _ in range(_ROUNDS):
        # Across a gap between sampled rows less of an error lasts, and more innovations add up.
        lasting = rho**gaps if terms.n_older else rho
        lagged = lasting * np.append(False, observed[:-1])
        widening = np.sqrt((1 - lasting**2) / (1 - rho**2))
        root = np.sqrt(weight) / widening
        np.multiply(x[:-1], -lagged[1:, None], out=design[1:])
        design[0] = 0.0
        design += x
        design *= root[:, None]
        fit = prior.solve(design, (z - lagged * np.roll(z, 1)) * root)
        residual = z - x @ fit.coefficients
        shock = (residual - lagged * np.roll(residual, 1)) / widening
        even = shock * np.sqrt(precision)
        spent = min(fit.freedom.sum() / observed.sum(), 0.8)
        by_kind = np.maximum(
            _noise_by_kind(even, observed * discounts, terms.kinds) / np.sqrt(1 - spent), 1e-4
        )
        noise = by_kind[terms.kinds[:n]]
        # A mean absolute error is about 0.9 of the scale of such a t.
        weight = 0.8 * counted * robust_weights(even, noise, "student", _ERROR_FREEDOM) / noise**2
        rho = _autocorrelation((np.sqrt(precision) * residual / noise)[recent])
    leverage = fit.leverage(design[recent]).clip(0, 0.8)
    return RobustFit(
        prior.without_level(fit),
        shock[recent] * leverage / (1 - leverage),
        by_kind / noise[recent].mean(),
        rho,
    )


def fit_poisson(y: Floats, precision: Floats, terms: Terms) -> Floats:
    """The factor of seasons, events and covariates on the mean of `y`, by quasi-Poisson regression.

    The arguments are as for `fit_robust`. The result runs from the recent window to the last step.
    """
    n, prior, counted = len(y), _HierarchicalPrior(terms), precision * terms.discounts()
    x, average = terms.columns[:n], np.average(y, weights=counted)
    log_ratio = np.log((y + average) / (2 * average))
    dispersion = max(np.average(np.diff(y) ** 2, weights=counted[1:] + 1e-12) / (4 * average), 0.5)
    for _ in range(2 * _ROUNDS):
        mean = average * np.exp(log_ratio)
        root = np.sqrt(counted * mean / dispersion)
        fit = prior.solve(x * root[:, None], (log_ratio + np.minimum(y / mean - 1, 20)) * root)
        log_ratio = (x @ fit.coefficients).clip(-8, 8)
        mean = average * np.exp(log_ratio)
        spent = min(fit.freedom.sum() / np.count_nonzero(precision), 0.8)
        dispersion = max(float(counted @ (y - mean) ** 2 / (counted @ mean)) / (1 - spent), 0.05)
    factor = np.exp((terms.columns @ prior.without_level(fit)).clip(-8, 8))
    return factor[terms.n_older :] / np.average(factor[terms.n_older : n], weights=counted[terms.n_older :])


def _noise_by_kind(errors: Floats, weight: Floats, kinds: Ints) -> Floats:
    """The mean absolute error of each kind of period, shrunk toward that of all kinds."""
    past, count = kinds[: len(errors)], kinds.max() + 1
    size = weight * np.abs(errors)
    total = np.bincount(past, size, count) + _KIND_PRIOR * size.sum() / weight.sum()
    return total / (np.bincount(past, weight, count) + _KIND_PRIOR)


def _autocorrelation(errors: Floats) -> float:
    """The first autocorrelation of the winsorised errors."""
    limit = 3 * np.abs(errors).mean()
    clipped = errors.clip(-limit, limit)
    return float(np.clip(clipped[1:] @ clipped[:-1] / (clipped @ clipped + 1e-12), 0, 0.98))
