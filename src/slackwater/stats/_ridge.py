"""Ridge regression with a penalty for each column, weights, robust losses and learned penalties.

`fit_ridge` is the whole method. A model that changes its rows between rounds, as a generalised linear model
or one with autocorrelated errors does, writes its own loop around `solve_ridge`, `robust_weights` and
`update_penalties`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from slackwater.core import Floats, Ints
from slackwater.stats._robust import Loss, robust_scale, robust_weights

_JITTERS = (1e-11, 1e-8, 1e-5)
"""Shares of its diagonal that are added to a Gram matrix, in turn, until it is positive definite."""


@dataclass(frozen=True)
class RidgeFit:
    """The coefficients of a ridge regression, which are a posterior mean under independent normal priors."""

    coefficients: Floats
    penalty: Floats
    """For each column: the noise variance over the prior variance of its coefficient."""
    cholesky: Floats
    """The lower Cholesky factor of the penalised Gram matrix."""

    @cached_property
    def _inverse_factor(self) -> Floats:
        return dtrtri(self.cholesky, lower=1)[0] if len(self.cholesky) else self.cholesky

    @cached_property
    def variances(self) -> Floats:
        """The posterior variance of each coefficient, in units of the noise variance."""
        return np.einsum("ij,ij->j", self._inverse_factor, self._inverse_factor)

    @property
    def freedom(self) -> Floats:
        """The effective degrees of freedom of each coefficient: 1 if it is free, 0 if it is shrunk away."""
        return (1 - self.penalty * self.variances).clip(0, 1)

    def leverage(self, columns: Floats) -> Floats:
        """The posterior variance of the fit at each row, in units of the noise variance.

        For the fitted rows, each times the root of its weight, this is the diagonal of the hat matrix.
        """
        rotated = columns @ self._inverse_factor.T
        return np.einsum("ij,ij->i", rotated, rotated)


def solve_ridge(gram: Floats, moments: Floats, penalty: Floats | float = 0.0) -> RidgeFit:
    """Solve the penalised normal equations, given X'WX and X'Wy. `moments` may hold a column for each target.

    Columns that repeat each other share their coefficient, and a column of zeros gets 0.

    >>> solve_ridge(np.array([[4.0]]), np.array([8.0]), 4.0).coefficients.round(6)
    array([1.])
    """
    width = len(gram)
    penalties = np.full(width, penalty, dtype=np.float64)
    if not width:
        return RidgeFit(np.zeros(moments.shape), penalties, gram)
    sizes = gram.diagonal()
    diagonal = sizes + penalties
    if np.count_nonzero(is_empty := diagonal <= 0):
        diagonal[is_empty] = sizes.max() if sizes.max() > 0 else 1.0
    for jitter in _JITTERS:
        matrix = np.array(gram, dtype=np.float64, order="F")
        matrix.flat[:: width + 1] = diagonal + jitter * sizes
        factor, failure = dpotrf(matrix, lower=1, overwrite_a=1)
        if not failure:
            return RidgeFit(dpotrs(factor, moments, lower=1)[0], penalties, factor)
    raise np.linalg.LinAlgError("the Gram matrix of a ridge regression is not positive semi-definite")


def update_penalties(
    fit: RidgeFit, variance: float, guess: Floats | float, strength: float, groups: Ints | None = None
) -> Floats:
    """One step towards the penalties of highest marginal likelihood, for noise of this `variance`.

    A term that the data do not support is penalised more, and a large one less. The first `guess` at each
    penalty counts for `strength` coefficients, and a guess of 0 leaves its column free. Columns with the same
    number in `groups` keep the ratios of their guesses; by default each column stands alone.

    This is the fixed-point update of MacKay (1992), "Bayesian interpolation", with a gamma hyperprior as in
    Tipping (2001), "Sparse Bayesian learning and the relevance vector machine".
    """
    freedom = fit.freedom * (np.asarray(guess) > 0)
    squares = guess * fit.coefficients**2 / max(variance, 1e-150)
    if groups is not None:
        freedom, squares = (np.bincount(groups, part).astype(float)[groups] for part in (freedom, squares))
    return guess * (strength + freedom) / (strength + squares)


def fit_ridge(
    columns: Floats,
    target: Floats,
    penalty: Floats | float = 0.0,
    weights: Floats | None = None,
    *,
    loss: Loss | None = None,
    tuning: float = 2.0,
    scale: Callable[[Floats], float] = robust_scale,
    prior_strength: float | None = None,
    groups: Ints | None = None,
    rounds: int = 4,
) -> RidgeFit:
    """Regress `target` on `columns`, which has a row for each observation. No intercept is added.

    By default this minimises the weighted squared error plus the sum of penalty * coefficient², as in Hoerl
    and Kennard (1970), "Ridge regression: biased estimation for nonorthogonal problems". Either option below
    makes it solve `rounds` times, and `scale` then gives the residuals' standard deviation after each solve.

    - With a `loss`, the rows are reweighted by `robust_weights` with this `tuning`.
    - With a `prior_strength`, `penalty` is a first guess that `update_penalties` refines within `groups`.

    A row of weight 0 has no part in the fit, and its target may be NaN.

    >>> line = np.column_stack([np.ones(9), np.arange(9.0)])
    >>> spoiled = np.array([0.0, 2, 4, 6, 90, 10, 12, 14, 16])
    >>> fit_ridge(line, spoiled, loss="inverse_square").coefficients.round(2) + 0
    array([0., 2.])
    """
    if weights is not None and not weights.all():
        used = weights > 0
        columns, target, weights = columns[used], target[used], weights[used]
    products = _cross_products(columns, target, weights)
    fit = solve_ridge(*products, penalty)
    if not len(target) or (loss is None and prior_strength is None):
        return fit
    penalties = fit.penalty
    for _ in range(rounds - 1):
        errors = target - columns @ fit.coefficients
        # Where most rows fit exactly, a scale of 0 would take all weight from the others.
        sigma = scale(errors) or float(np.abs(errors).mean())
        if loss is not None:
            current = robust_weights(errors, sigma, loss, tuning) * (1.0 if weights is None else weights)
            products = _cross_products(columns, target, current)
        if prior_strength is not None:
            penalties = update_penalties(fit, sigma**2, penalty, prior_strength, groups)
        fit = solve_ridge(*products, penalties)
    return fit


def _cross_products(columns: Floats, target: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    if weights is not None:
        # A matrix times its own transpose takes half the work of a general product.
        root = np.sqrt(weights)
        columns, target = columns * root[:, None], target * root
    return columns.T @ columns, columns.T @ target
