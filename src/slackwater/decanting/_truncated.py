"""A normal variable that is known to lie between two bounds."""

import numpy as np

from slackwater.core import Floats


def log_mass(low: Floats, high: Floats) -> Floats:
    """ln[Phi(high) - Phi(low)], accurate far into either tail."""
    from scipy.special import log_ndtr

    flip = low > 0
    upper, lower = log_ndtr(np.where(flip, -low, high)), log_ndtr(np.where(flip, -high, low))
    return upper + np.log(-np.expm1(np.minimum(lower - upper, -1e-300)))


def truncated_moments(mean: Floats, sd: Floats | float, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The mean of a normal variable given that it lies in [low, high], and the share of its variance left.

    >>> np.round(truncated_moments(np.zeros(1), 1.0, np.array([-np.inf]), np.zeros(1)), 3)
    array([[-0.798],
           [ 0.363]])
    """
    sd = np.maximum(sd, 1e-300)
    below, above = (np.clip(bound - mean, -1e3 * sd, 1e3 * sd) / sd for bound in (low, high))
    log_density = -log_mass(below, above) - np.log(2 * np.pi) / 2
    at_low, at_high = (np.exp(np.minimum(log_density - z**2 / 2, 30.0)) for z in (below, above))
    left = 1 + below * at_low - above * at_high - (at_low - at_high) ** 2
    return np.clip(mean + sd * (at_low - at_high), low, high), np.where(below < above, left.clip(0, 1), 0.0)
