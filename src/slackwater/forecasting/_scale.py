"""The scales on which forecasters work."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from slackwater.core import Floats
from slackwater.forecasting._model import Problem

_HEADROOM = 3.0
"""Above the highest value times e to this power, a log scale continues as a straight line."""


@dataclass(frozen=True)
class Scale:
    """log((y - low) / (high - y)) where both ends are finite, log(y - low) where `low` is, else linear.

    >>> odds = Scale(unit=1.0, low=0.0, high=1.0)
    >>> odds.forward(np.array([0.5])), odds.inverse(np.array([0.0]))
    (array([0.]), array([0.5]))
    """

    unit: float
    low: float = -np.inf
    high: float = np.inf

    def forward(self, y: Floats) -> Floats:
        if np.isinf(self.low):
            return y / self.unit
        return np.log((y - self.low) / (self.unit if np.isinf(self.high) else self.high - y))

    def inverse(self, z: Floats) -> Floats:
        if np.isinf(self.low):
            return z * self.unit
        if np.isfinite(self.high):
            return self.low + (self.high - self.low) * expit(z)
        # A heavy tail on a log scale has no mean, and one far draw would decide the published one.
        return self.low + self.unit * np.exp(np.minimum(z, _HEADROOM)) * (1 + np.maximum(z - _HEADROOM, 0))

    def log_slope(self, y: Floats) -> Floats:
        """The log of the derivative of `forward`, which makes likelihoods on different scales comparable."""
        if np.isinf(self.low):
            return np.full(len(y), -np.log(self.unit))
        if np.isinf(self.high):
            return -np.log(y - self.low)
        return np.log((self.high - self.low) / (y - self.low) / (self.high - y))


def linear_scale(problem: Problem) -> Scale:
    return Scale(float(problem.y.std()) or float(abs(problem.y[0])) or 1.0)


def log_scale(problem: Problem) -> Scale | None:
    """The log, or the logit between two bounds. A bound that the values touch is moved out a little."""
    low, high = problem.bounds
    if np.isinf(low) or not np.ptp(problem.y):
        return None
    low -= _margin(problem.y - low, problem.is_count)
    if np.isfinite(high):
        high += _margin(high - problem.y, problem.is_count)
    return Scale(float(problem.y.max() - low), low, high)


def _margin(distance: Floats, is_count: bool) -> float:
    typical = float(distance.mean())
    if distance.min() > 1e-3 * typical and not (is_count and distance.min() < 5):
        return 0.0
    return max(0.03 * typical, 1.0 if is_count else typical * float((distance == 0).mean()))


def candidate_scales(problem: Problem, name: str) -> list[Scale]:
    """The scales that the setting `name` allows and the series can take, the log first."""
    log = None if name == "linear" else log_scale(problem)
    if log is None:
        return [linear_scale(problem)]
    return [log] if name == "log" else [log, linear_scale(problem)]
