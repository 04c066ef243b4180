"""The poles of a long autoregression: each is a cycle, and its radius says how slowly the cycle dies away."""

import numpy as np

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
    forward, backward, coefficients = centred[1:], centred[:-1], np.zeros(order)
    for done in range(order):
        squares = forward @ forward + backward @ backward
        # Past an exact fit the recursion would divide rounding errors by each other.
        if squares <= 2 * _EXACT * len(forward) / len(values):
            return coefficients[:done]
        reflection = 2 * (forward @ backward) / squares
        coefficients[:done] -= reflection * coefficients[:done][::-1]
        coefficients[done] = reflection
        forward, backward = (forward - reflection * backward)[1:], (backward - reflection * forward)[:-1]
    return coefficients


def poles(coefficients: Floats) -> tuple[Floats, Floats]:
    """The radius and angle of one of each conjugate pair, largest radius first."""
    roots = np.roots(np.concatenate([[1.0], -coefficients]))
    roots = roots[roots.imag >= 0]
    roots = roots[np.argsort(-np.abs(roots), kind="stable")]
    return np.abs(roots), np.abs(np.angle(roots))
