"""A small lasso, solved exactly by an active-set method.

It is the feature-sign search of Lee, Battle, Raina and Ng (2007), "Efficient sparse coding algorithms",
except that each step stops at the first coefficient to change its sign.
"""

import numpy as np

from slackwater.core import Floats


def solve_lasso(gram: Floats, moments: Floats, penalty: float, start: Floats) -> Floats:
    """Minimise x'Gx / 2 - m'x + penalty * |x|, for G = `gram` and m = `moments`, beginning at `start`.

    Coordinate descent would crawl, since neighbouring changepoints are nearly collinear.

    >>> solve_lasso(np.eye(3), np.array([3.0, -0.5, -2.0]), 1.0, np.zeros(3)).round(6)
    array([ 2.,  0., -1.])
    """
    gram = gram + 1e-11 * (1 + np.trace(gram)) * np.eye(len(gram))
    x, signs = start.copy(), np.sign(start)
    for _ in range(20 * len(x)):
        active = signs.nonzero()[0]
        if len(active):
            optimum = np.linalg.solve(gram[active][:, active], moments[active] - penalty * signs[active])
            crossing = optimum * signs[active] < 0
            if crossing.any():
                steps = x[active][crossing] / (x[active] - optimum)[crossing]
                x[active] += steps.min() * (optimum - x[active])
                leaving = active[crossing][steps.argmin()]
                x[leaving] = signs[leaving] = 0.0
                continue
            x[active] = optimum
        correlation = np.where(signs == 0, moments - gram @ x, 0.0)
        entering = np.abs(correlation).argmax()
        if abs(correlation[entering]) <= penalty * (1 + 1e-6):
            break
        signs[entering] = np.sign(correlation[entering])
    return x
