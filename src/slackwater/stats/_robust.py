"""A scale and regression weights that a few outliers cannot move."""

from functools import cache
from statistics import NormalDist
from typing import Literal

import numpy as np

from slackwater.core import Floats

Loss = Literal["huber", "student", "inverse_square"]


@cache
def normal_limit(rate: float) -> float:
    """The size that a standard normal error exceeds, on either side, with probability `rate`.

    >>> round(normal_limit(0.05), 2)
    1.96
    """
    return -NormalDist().inv_cdf(rate / 2)


def median(values: Floats) -> float:
    """The median of one or more values without NaN, at a fifth of what `np.median` costs on a short array.

    >>> median(np.array([3.0, 1.0, 9.0])), median(np.array([3.0, 1.0]))
    (3.0, 2.0)
    """
    ordered, n = values.copy(), len(values)
    ordered.sort()
    return float(ordered[(n - 1) // 2] + ordered[n // 2]) / 2


def robust_scale(errors: Floats, quantile: float = 0.8, *, lower: bool = False) -> float:
    """The standard deviation of the normal law whose absolute values have the same `quantile` as `errors`.

    The errors are not centred, and NaN is ignored. A share of up to 1 - `quantile` may be outliers, and at
    0.5 this is the scaled median absolute deviation. A higher quantile is more efficient and stays positive
    among more ties. The result is 0 if there are no errors, or if that share of them is 0.

    A quantile between two errors is read at about the nearer one. With `lower` it is read at the smaller,
    which in a short sample leaves room for one more outlier.

    >>> round(robust_scale(np.array([-1.0, 1.0, np.nan, 1.0, -1.0, 500.0]), 0.5), 2)
    1.48
    """
    sizes = np.abs(errors[~np.isnan(errors)])
    if not len(sizes):
        return 0.0
    rank = int(quantile * (len(sizes) - lower))
    sizes.partition(rank)
    return float(sizes[rank]) / normal_limit(1 - quantile)


def robust_weights(errors: Floats, scale: Floats | float, loss: Loss, tuning: float) -> Floats:
    """The weights with which iteratively reweighted least squares minimises a robust loss.

    With z = |error| / scale:

    - `huber`: 1 up to z = `tuning`, then tuning / z. A small `tuning` approaches median regression.
    - `student`: (tuning + 1) / (tuning + z²), for Student's t with `tuning` degrees of freedom.
    - `inverse_square`: the square of Huber's weight, so that a gross outlier loses all its influence.

    See Huber (1964), "Robust estimation of a location parameter", and Lange, Little and Taylor (1989),
    "Robust statistical modeling using the t distribution".

    >>> robust_weights(np.array([1.0, -4.0, 8.0]), 1.0, "huber", 2.0)
    array([1.  , 0.5 , 0.25])
    """
    scale = np.maximum(scale, 1e-150)
    if loss == "student":
        return (tuning + 1) / (tuning + np.minimum(np.abs(errors) / scale, 1e150) ** 2)
    huber = tuning * scale / np.maximum(np.abs(errors), tuning * scale)
    return huber if loss == "huber" else huber**2
