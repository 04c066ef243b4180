"""The poles of a long autoregression: each is a cycle, and its radius says how long the cycle lasts."""

import numpy as np

from slackwater.core import Floats
from slackwater.whitening._correlation import unit_centred


def burg(values: Floats, order: int) -> Floats:
    """Autoregressive coefficients that make forward and backward errors least, one order at a time.

    There are fewer than `order` if fewer predict the series exactly.

    >>> burg(np.tile([1.0, -1.0], 10), 5)
    array([-1.])
    """
    forward = backward = unit_centred(values)
    coefficients = np.zeros(order)
    for done in range(order):
        forward, backward = forward[1:], backward[:-1]
        energy = forward @ forward + backward @ backward
        if energy < 1e-20:
            return coefficients[:done]
        reflection = 2 * (forward @ backward) / energy
        coefficients[:done] -= reflection * coefficients[:done][::-1]
        coefficients[done] = reflection
        forward, backward = forward - reflection * backward, backward - reflection * forward
    return coefficients


def poles(coefficients: Floats) -> tuple[Floats, Floats]:
    """The radius and angle of one of each conjugate pair, largest radius first."""
    roots = np.roots(np.concatenate([[1.0], -coefficients]))
    roots = roots[roots.imag >= 0]
    roots = roots[np.argsort(-np.abs(roots), kind="stable")]
    return np.abs(roots), np.abs(np.angle(roots))
