"""Mean-field variational inference, for a density that is already roughly a standard normal.

See Kucukelbir and others (2017), "Automatic differentiation variational inference".
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting.structural._nuts import Density

LEARNING_RATE = 0.02
MAX_GRADIENT = 30.0


@dataclass(frozen=True)
class Approximation:
    mean: Floats
    sd: Floats
    unsettled: float
    """The largest entry of the mean gradient over the second half of the steps, in standard deviations."""
    failed_steps: int
    """Steps whose draw had no finite density."""


def approximate(density: Density, size: int, steps: int, rng: np.random.Generator) -> Approximation:
    """Adam on one draw a step. The result is the average over the second half, which cancels the jitter."""
    current, average, mean_gradient, momentum = np.zeros((4, 2, size))
    power = np.ones((2, size))
    averaged = steps - steps // 2
    failed = 0
    for step in range(steps):
        noise, sd = rng.standard_normal(size), np.exp(current[1])
        value, slope = density(current[0] + sd * noise)
        if np.isfinite(value):
            # Adding the draw's own score leaves the mean as it is, and removes most noise near the optimum.
            pull = (slope * sd + noise).clip(-MAX_GRADIENT, MAX_GRADIENT)
            gradient = np.array([pull, pull * noise])
        else:
            failed += 1
            gradient = np.array([np.zeros(size), -np.ones(size)])
        momentum += 0.1 * (gradient - momentum)
        power += 0.002 * (gradient**2 - power)
        current += LEARNING_RATE * (1 - 0.9 * step / steps) * momentum / np.sqrt(power + 0.01)
        if step >= steps - averaged:
            average += current / averaged
            mean_gradient += gradient / averaged
    return Approximation(average[0], np.exp(average[1]), float(np.abs(mean_gradient).max()), failed)
