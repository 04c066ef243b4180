"""The size of ordinary errors, unmoved by a few wild ones."""

from statistics import NormalDist

import numpy as np

from slackwater.core import Floats


def normal_limit(rate: float) -> float:
    """The size that a standard normal error exceeds, on either side, at this rate.

    >>> round(normal_limit(0.05), 2)
    1.96
    """
    return -NormalDist().inv_cdf(rate / 2)


def spread(errors: Floats, share: float = 0.8) -> float:
    """The standard deviation of a normal law that has the same quantile of absolute errors. 0 for none."""
    if not len(errors):
        return 0.0
    rank = int(share * len(errors))
    return float(np.partition(np.abs(errors), rank)[rank]) / normal_limit(1 - share)
