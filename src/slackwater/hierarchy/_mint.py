"""Minimum-trace reconciliation (MinT) with a shrunken covariance, without a matrix of groups by groups.

The method is that of Wickramasuriya, Athanasopoulos and Hyndman (2019), "Optimal forecast reconciliation for
hierarchical and grouped time series through trace minimization". With the constraints C = [I, -A], where A
sums the parts into the totals, it moves the base forecasts y to y - W C' (C W C')⁻¹ C y.

Here W = D (δ I + (1 - δ) E E') D. D holds each base forecast's own standard deviation at that step, and the
rows of E hold past errors. So C W C' is a sparse matrix plus one of low rank, and the Woodbury identity
inverts it.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from slackwater.core import Floats

_LEAST_SHRINKAGE = 0.1
"""With fewer errors than groups, E E' alone is singular."""


def shrinkage(errors: Floats) -> float:
    """The weight δ of the identity, as in Schäfer and Strimmer (2005). Each row of `errors` has length 1 or
    less.

    It is the summed sampling variance of the correlations, over their summed squares.
    """
    n_periods, squares = errors.shape[1], errors**2
    correlations = ((errors.T @ errors) ** 2).sum() - (squares.sum(axis=1) ** 2).sum()
    products = (squares.sum(axis=0) ** 2).sum() - (squares**2).sum()
    if n_periods < 3 or correlations <= 0:
        return 1.0
    variance = (n_periods * products - correlations) / (n_periods - 1)
    return float(np.clip(variance / correlations, _LEAST_SHRINKAGE, 1.0))


def factorise(summing: csr_array, of_totals: Floats, of_parts: Floats) -> SuperLU:
    """C W C' for a diagonal W with these variances."""
    matrix = summing @ diags_array(of_parts) @ summing.T + diags_array(of_totals)
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)


def reconciled_means(summing: csr_array, means: Floats, deviations: Floats, errors: Floats) -> Floats:
    """The parts' reconciled means, by step. Each argument has the rows of the totals first, and then the
    parts'."""
    n_totals, delta = summing.shape[0], shrinkage(errors)
    reconciled = means[n_totals:].copy()
    for step, (mean, deviation) in enumerate(zip(means.T, deviations.T, strict=True)):
        variance, factors = delta * deviation**2, np.sqrt(1 - delta) * deviation[:, None] * errors
        low_rank = factors[:n_totals] - summing @ factors[n_totals:]
        sparse = factorise(summing, variance[:n_totals], variance[n_totals:])
        solved = sparse.solve(np.column_stack([mean[:n_totals] - summing @ mean[n_totals:], low_rank]))
        inner = np.eye(errors.shape[1]) + low_rank.T @ solved[:, 1:]
        multipliers = solved[:, 0] - solved[:, 1:] @ np.linalg.solve(inner, low_rank.T @ solved[:, 0])
        reconciled[:, step] += variance[n_totals:] * (summing.T @ multipliers)
        reconciled[:, step] -= factors[n_totals:] @ (low_rank.T @ multipliers)
    return reconciled
