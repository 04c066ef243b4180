"""Widen or narrow a forecast, so that its 80% interval would have held 80% of the earlier outcomes.

This is conformal calibration with the error over the interval's half-width as the score. The few scores of
one group are pooled with those of the others, and shrunk toward what an exact forecast would have given.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from slackwater.core import Floats
from slackwater.forecasting.ensemble._shared import Shared

LEVELS = np.arange(1, 10) / 10
"""At which earlier forecasts are scored."""

_STRETCHES = np.geomspace(0.4, 3.0, 25)
"""The factors on the interval's width at which the coverage is counted."""
_ANCHORS = np.log([1.0, 4.0, 16.0, 64.0])
"""The steps at which the stretch is estimated. Those between are interpolated."""
_NOMINAL = 2 * ndtr(ndtri(0.9) * _STRETCHES) - 1
"""The coverage of an exact normal forecast at each stretch."""
_PRIOR_OUTCOMES = 15.0
"""The exact forecast counts for this many independent outcomes."""
_SHARED_OUTCOMES = 50.0
"""All groups count for at most this many, since they share their shocks."""
_SUBDAILY_NARROWING = 0.3
"""The share of a narrowing that is made below a day. The origins then span only a few days, which mostly lack
the odd wet day or holiday on which most of the misses fall."""


def count_coverage(folds: Sequence[tuple[Floats, Floats]]) -> Floats:
    """For each anchor step, the outcomes inside the 80% interval at each stretch; last, all outcomes.

    A fold is the outcomes by step, NaN in gaps, and the quantiles at `LEVELS`.
    """
    counts = np.zeros((len(_ANCHORS), len(_STRETCHES) + 1))
    for outcome, quantiles in folds:
        error = outcome - quantiles[4]
        half_width = np.abs(np.where(error > 0, quantiles[-1], quantiles[0]) - quantiles[4])
        inside = np.abs(error)[:, None] <= half_width[:, None] * _STRETCHES
        # Neighbouring errors of one origin are alike, the more so the further ahead.
        weight = (half_width > 0) * ~np.isnan(outcome) / np.arange(1, len(outcome) + 1) ** 0.6
        counts += (_anchor_weights(len(outcome)) * weight) @ np.column_stack([inside, np.ones(len(outcome))])
    return counts


def find_stretch(coverage: Floats, shared: Shared | None, horizon: int, is_subdaily: bool = False) -> Floats:
    """For each step, the stretch with which 80% would have been inside.

    The group's own outcomes are joined by some of all groups', and by some that fell just as forecast.
    """
    counts = coverage + _PRIOR_OUTCOMES * np.append(_NOMINAL, 1.0)
    if shared is not None and shared.coverage is not None:
        counts += shared.coverage * _SHARED_OUTCOMES / (shared.coverage[:, -1:] + _SHARED_OUTCOMES)
    stretches = [np.interp(0.8, row[:-1] / row[-1], np.log(_STRETCHES)) for row in counts]
    if is_subdaily:
        stretches = [max(stretch, _SUBDAILY_NARROWING * stretch) for stretch in stretches]
    return np.exp(stretches @ _anchor_weights(horizon))


def stretch_quantiles(
    quantiles: Floats, median: Floats, stretch: Floats, bounds: tuple[float, float]
) -> Floats:
    """Stretch about the median. Toward a bound the distance left is raised to a power, so it is never passed.

    >>> stretch_quantiles(np.array([[2.0], [6.0]]), np.array([4.0]), np.array([2.0]), (0.0, np.inf)).ravel()
    array([1., 8.])
    """
    stretched = median + stretch * (quantiles - median)
    for bound, side in zip(bounds, (quantiles < median, quantiles > median), strict=True):
        if np.isfinite(bound):
            left = np.divide(
                quantiles - bound, median - bound, out=np.ones_like(quantiles), where=side & (median != bound)
            )
            stretched = np.where(side, bound + (median - bound) * left.clip(0, 1) ** stretch, stretched)
    return stretched


def _anchor_weights(horizon: int) -> Floats:
    steps = np.log(np.arange(1, horizon + 1))
    return np.array([np.interp(steps, _ANCHORS, unit) for unit in np.eye(len(_ANCHORS))])
