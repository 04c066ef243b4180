"""The poles of a long autoregression: each is a cycle, and its radius says how slowly the cycle dies away."""

import numpy as np
from statsmodels.tsa.stattools import levinson_durbin_pacf, pacf_burg

from slackwater.core import Floats
from slackwater.whitening._correlation import unit_centred

_EXACT = 1e-12
"""An autoregression that leaves less than this share of the variance is exact."""


def burg(values: Floats, order: int) -> Floats:
    """Autoregressive coefficients by Burg's method, which minimises the forward and backward errors.

    There are fewer than `order` if fewer predict the series exactly.

    >>> burg(np.tile([1.0, -1.0], 10), 5)
    array([-1.])
    """
    centred = unit_centred(values)
    if not centred.any():
        return np.empty(0)
    with np.errstate(all="ignore"):
        partial, variances = pacf_burg(centred, order, demean=False)
    # Past an exact fit the recursion divides rounding errors by each other.
    is_exact = ~(len(values) * variances[1:] > _EXACT)
    return levinson_durbin_pacf(partial, 1 + int(is_exact.argmax()) if is_exact.any() else order)[0]


def poles(coefficients: Floats) -> tuple[Floats, Floats]:
    """The radius and angle of one of each conjugate pair, largest radius first."""
    roots = np.roots(np.concatenate([[1.0], -coefficients]))
    roots = roots[roots.imag >= 0]
    roots = roots[np.argsort(-np.abs(roots), kind="stable")]
    return np.abs(roots), np.abs(np.angle(roots))
