"""Choose the variance-stabilising transform under which `qar` works."""

import numpy as np

from slackwater.forecasting._model import Problem
from slackwater.stats import Transform, box_cox, linear, logit

POWERS = {"log": (0.0,), "sqrt": (0.5,), "auto": (0.0, 0.25, 0.5, 0.75, 1.0)}
LEAST_SHIFT = 0.01
"""The share of the mean distance from the bound that is added, so that a value on it has a log."""
HEADROOM = 3.0
"""Above this many times the highest value, the inverse is a straight line, so that no tail explodes."""


def choose_transform(problem: Problem, lag: int, is_sparse: bool) -> Transform:
    """The logit between two bounds, a Box-Cox power above one, and otherwise the value itself.

    The power is the one under which the changes over `lag` periods are likeliest, as Laplace errors.
    A sparse series, with many values on its lower bound, has no power that would even its spread.
    """
    y, bounds, name = problem.y, problem.bounds, problem.settings.qar.scale
    low, high = bounds
    if name == "raw" or low == -np.inf or (name == "auto" and is_sparse):
        return linear(y, bounds)
    if name == "auto" and high < np.inf:
        return logit(y, bounds, below=np.inf)
    # Beside many values on the bound, a small shift would make the step to them dwarf every other change.
    shift = float(np.mean(y - low)) * max(LEAST_SHIFT, float(np.mean(y == low)))

    def cost(power: float, transform: Transform) -> float:
        z = transform.forward(y)
        change = z[lag:] - z[:-lag]
        spread = np.abs(change - change.mean()).mean() + 1e-12
        # A short series says little about its power, so the last term leans toward a moderate one.
        return np.log(spread) - transform.log_jacobian(y[lag:]).mean() + 8 * (power - 0.3) ** 2 / len(y)

    fitted = {p: box_cox(y, p, bounds, shift=shift, below=np.inf, above=HEADROOM) for p in POWERS[name]}
    return fitted[min(fitted, key=lambda power: cost(power, fitted[power]))]
