"""The link: the transform under which the model's parts add up."""

import math
from typing import Literal

import numpy as np

from slackwater.core import Floats, Skipped
from slackwater.stats import Transform, box_cox, logit

LinkName = Literal["identity", "log", "logit"]


def make_link(name: LinkName, y: Floats, bounds: tuple[float, float]) -> Transform:
    """The link of that name, standardised so that the values `y` have mean 0 and standard deviation 1."""
    low, high = bounds
    if (name != "identity" and np.isinf(low)) or (name == "logit" and np.isinf(high)):
        needed = "two bounds" if name == "logit" else "a lower bound"
        raise Skipped(f"the {name} link needs {needed}; has ({low:g}, {high:g}): set forecast.bounds")
    if name == "identity":
        # A constant series still needs a unit, and one whose square does not underflow.
        return Transform(bounds=bounds).standardised(y, max(1e-9 * float(np.abs(y).max()), 1e-100))
    curve = (
        logit(y, bounds, below=np.inf)
        if name == "logit"
        else box_cox(y, 0, bounds, below=np.inf, above=math.e)
    )
    # With a smaller unit, the Beta density would lose its digits.
    return curve.standardised(y, 1e-2)


def link_mean(link: Transform) -> float:
    """The history's mean on the link's own scale, on which the parameters are published."""
    return link.centre + (float(np.log(link.unit)) if link.curve == "box_cox" else 0.0)
