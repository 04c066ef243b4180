"""The mean of a series of counts or events: a smoothed level times the calendar's factor."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting._borrowing import borrowed_factor
from slackwater.forecasting._model import Problem
from slackwater.forecasting._running import running_means
from slackwater.forecasting._window import precisions
from slackwater.forecasting.regression._fit import fit_poisson
from slackwater.forecasting.regression._terms import make_terms

_RATES = np.array([0.003, 0.01, 0.025, 0.05, 0.1, 0.2, 0.35, 0.6])
"""The smoothing rates of the level that are averaged."""


@dataclass(frozen=True)
class Intensity:
    """The fit of the recent window, and the forecast of the mean."""

    values: Floats
    weights: Floats
    """What each value counts for: nothing in a gap, and less as it ages."""
    fitted: Floats
    """The mean of each value, given the level before it."""
    future: Floats
    factor: Floats
    """The calendar's part of `future`."""
    rate: float
    """The share of an error that the level keeps."""

    @property
    def response(self) -> Floats:
        return np.concatenate([[1.0], np.full(len(self.future) - 1, self.rate)])


def fit_intensity(problem: Problem, y: Floats) -> Intensity:
    """Average smoothers of `y` by their Poisson likelihood.

    `y` has no negative value, and a positive one in the recent window.
    """
    terms, precision = make_terms(problem), precisions(problem)
    # A borrowed season enters as an exposure.
    borrowed = borrowed_factor(problem)
    factor = fit_poisson(
        (y / borrowed[: len(y)])[terms.past], (precision * borrowed[: len(y)])[terms.past], terms
    )
    factor *= borrowed[terms.periods[terms.n_older :]]
    y, precision = y[terms.recent], precision[terms.recent]
    n, counted = len(y), precision * terms.discounts()[terms.n_older :]
    average = np.average(y, weights=counted)
    excess, exposure = y / (average * factor[:n]) - 1, precision * factor[:n]
    levels = np.array([running_means(excess, exposure, rate, start=2.0)[:, 0] for rate in _RATES])
    levels = average * np.maximum(1 + np.column_stack([np.zeros(len(_RATES)), levels]), 0.01)
    means = levels[:, :-1] * factor[:n]
    dispersion = max(((y - means) ** 2 @ counted / (means @ counted)).min(), 1e-9)
    score = (y * np.log(means) - means) @ counted / dispersion
    share = np.exp(score - score.max())
    share /= share.sum()
    future = share @ levels[:, -1] * factor[n:]
    return Intensity(y, counted, share @ means, future, factor[n:], float(share @ _RATES))
