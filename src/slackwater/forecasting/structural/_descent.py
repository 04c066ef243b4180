"""BFGS for a function whose arguments are already measured in about their standard deviations.

Such a search ends within a dozen evaluations of some tens of microseconds each. SciPy's optimisers spend
more than that on each evaluation's bookkeeping, and longer on their import than on fifty fits.
"""

from collections.abc import Callable

import numpy as np

from slackwater.core import Floats

MAX_STEPS = 60
MAX_STRIDE = 8.0


def descend(
    function: Callable[[Floats], tuple[float, Floats]], size: int, tolerance: float
) -> tuple[Floats, bool]:
    """From the origin down to where no entry of the gradient exceeds `tolerance`, and whether it got there.

    >>> point, arrived = descend(lambda x: (((x - 3) ** 2).sum(), 2 * (x - 3)), 2, 1e-6)
    >>> point.round(3), arrived
    (array([3., 3.]), True)
    """
    point, inverse_hessian = np.zeros(size), np.eye(size)
    value, gradient = function(point)
    for _ in range(MAX_STEPS):
        if np.abs(gradient).max() <= tolerance:
            return point, True
        step = -inverse_hessian @ gradient
        step /= max(1.0, np.abs(step).max() / MAX_STRIDE)
        for _ in range(20):
            new_value, new_gradient = function(point + step)
            if new_value <= value + 1e-3 * (gradient @ step):
                break
            step /= 3
        else:
            break
        change = new_gradient - gradient
        if (bend := step @ change) > 0:
            moved = inverse_hessian @ change
            half = np.outer(step / bend, (1 + change @ moved / bend) / 2 * step - moved)
            inverse_hessian += half + half.T
        point, value, gradient = point + step, new_value, new_gradient
    return point, False
