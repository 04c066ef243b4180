"""A small lasso, solved exactly."""

import numpy as np

from slackwater.core import Floats


def solve_lasso(gram: Floats, moments: Floats, penalty: float, start: Floats) -> Floats:
    """Minimise x'Gx / 2 - m'x + penalty * |x|, by an active set.

    Coordinate descent would crawl, since neighbouring changepoints are nearly collinear.

    >>> solve_lasso(np.eye(3), np.array([3.0, -0.5, -2.0]), 1.0, np.zeros(3)).round(6)
    array([ 2.,  0., -1.])
    """
    gram = gram + 1e-11 * (1 + np.trace(gram)) * np.eye(len(gram))
    x, signs = start.copy(), np.sign(start)
    for _ in range(20 * len(x)):
        active = signs.nonzero()[0]
        if len(active):
            goal = np.linalg.solve(gram[active][:, active], moments[active] - penalty * signs[active])
            crossing = goal * signs[active] < 0
            if crossing.any():
                steps = x[active][crossing] / (x[active] - goal)[crossing]
                x[active] += steps.min() * (goal - x[active])
                leaving = active[crossing][steps.argmin()]
                x[leaving] = signs[leaving] = 0.0
                continue
            x[active] = goal
        pull = np.where(signs == 0, moments - gram @ x, 0.0)
        entering = np.abs(pull).argmax()
        if abs(pull[entering]) <= penalty * (1 + 1e-6):
            break
        signs[entering] = np.sign(pull[entering])
    return x
