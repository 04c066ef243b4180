"""Minimum-trace reconciliation (MinT) of the means, without a matrix of groups by groups.

The method is that of Wickramasuriya, Athanasopoulos and Hyndman (2019), "Optimal forecast reconciliation for
hierarchical and grouped time series through trace minimization". With the constraints C = [I, -A], where A
sums the parts into the totals, it moves the base forecasts y to y - W C' (C W C')⁻¹ C y.

Here the covariance W is shrunk all the way to its diagonal, so C W C' is sparse. Its entries come from each
forecast's own standard deviation at that step, which knows of closures, events and short histories.
"""

from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from slackwater.core import Floats

_POWER = 1.5
"""W holds the standard deviations to this power. 2 would be weighted least squares and 0 ordinary; the two
hierarchies of benchmarks/hierarchy.py chose a value between them."""


def factorise(summing: csr_array, of_totals: Floats, of_parts: Floats) -> SuperLU:
    """C W C' for a W with these entries on its diagonal."""
    matrix = summing @ diags_array(of_parts) @ summing.T + diags_array(of_totals)
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)


def reconciled_means(summing: csr_array, means: Floats, deviations: Floats) -> Floats:
    """The parts' reconciled means, by step. The arguments have the totals' rows first, and then the
    parts'."""
    n_totals = summing.shape[0]
    reconciled, gaps = means[n_totals:].copy(), means[:n_totals] - summing @ means[n_totals:]
    for step, weight in enumerate(deviations.T**_POWER):
        multipliers = factorise(summing, weight[:n_totals], weight[n_totals:]).solve(gaps[:, step])
        reconciled[:, step] += weight[n_totals:] * (summing.T @ multipliers)
    return reconciled
