"""The distribution of the calendar regression's errors, by step, kind of period and recent volatility."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.forecasting._distribution import sorted_quantiles, student_scores
from slackwater.forecasting._running import running_means
from slackwater.forecasting.regression._fit import RobustFit
from slackwater.forecasting.regression._remainder import Remainder
from slackwater.forecasting.regression._terms import Terms
from slackwater.stats import solve_ridge

_KNOTS = np.array([0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99])
"""The levels at which the errors' own quantiles are read."""
_FREEDOM = 5
"""The degrees of freedom of the Student's t that is the prior shape, and gives the tails."""
_PRIOR_ERRORS = 30.0
"""The shape is half Student's t and half the errors' own when this many are independent."""
_PENALTY = 7.0
"""The ridge penalty of the regression of the errors' size, for each fitted step."""
_OPTIMISM = 1.05
"""Smooth terms fit runs of errors, which leaving out one value at a time does not undo."""
_SUBDAILY_OPTIMISM = 0.14
"""Added to that below a day, where a weekday's own shape can fit a day's run of errors; in full from an
autocorrelation of one half. Chosen on hourly bike rentals, electricity demand and M4's hourly series."""


@dataclass(frozen=True)
class Spread:
    """Each step's errors: a shape, and a scale on each side of 0."""

    shape: Floats
    """Quantiles at `_KNOTS`, by step."""
    below: Floats
    above: Floats
    response: Floats
    """The impulse response: what is left of a shock after 0, 1, 2... steps."""

    def quantiles(self, levels: Floats) -> Floats:
        """Interpolate the shape between its knots, and continue it as Student's t beyond them."""
        knots, scores = student_scores(_KNOTS, _FREEDOM)[:, 0], student_scores(levels, _FREEDOM)
        left = (np.searchsorted(knots, scores[:, 0]) - 1).clip(0, len(knots) - 2)
        slope = np.diff(self.shape, axis=0) / np.diff(knots)[:, None]
        units = self.shape[left] + slope[left] * (scores - knots[left, None])
        return units * np.where(units < 0, self.below, self.above)


def fit_spread(z: Floats, remainder: Remainder, fit: RobustFit, terms: Terms, is_subdaily: bool) -> Spread:
    """Model the size of negative and of positive errors apart, and keep the shape of what is left."""
    n, fitted, interpolation = len(z), remainder.fitted, remainder.interpolation
    noise, optimism = (
        fit.noise,
        _OPTIMISM + is_subdaily * _SUBDAILY_OPTIMISM * min(2 * fit.autocorrelation, 1.0),
    )
    steps, furthest = np.arange(1, len(interpolation) + 1), fitted[-1].step
    shocks, seen = np.zeros((2, n))
    shocks[fitted[0].origins + 1], seen[fitted[0].origins + 1] = fitted[0].errors, 1.0
    innovations = shocks / noise[:n]
    innovations /= np.abs(innovations).sum() / seen.sum() + 1e-12
    state = _volatility(innovations, seen, remainder.deviation)
    kinds = np.eye(terms.kinds.max() + 1)[terms.kinds[terms.n_older :]]
    calendar = np.hstack([kinds, terms.variance_terms])

    def regressors(origins: Ints, step: Ints, expected: Floats) -> Floats:
        fading = state[origins] / np.sqrt(np.minimum(step, furthest))[:, None]
        height = expected.clip(z.min(), z.max())[:, None] / 2
        return np.hstack([calendar[origins + step], state[origins], fading, height])

    counts = [len(one.errors) for one in fitted]
    sizes = np.array([np.abs(one.errors).mean() + 1e-12 for one in fitted])
    origins = np.concatenate([one.origins for one in fitted])
    errors = np.concatenate([one.errors for one in fitted])
    ahead = np.repeat([one.step for one in fitted], counts)
    past = regressors(origins, ahead, z[origins + ahead] - errors)
    future = regressors(np.full(len(steps), n - 1), steps, remainder.centre) - past.mean(axis=0)
    past -= past.mean(axis=0)
    units, sides = errors / sizes.repeat(counts), []
    for side in (errors < 0, errors >= 0):
        gamma = _fit_sizes(past[side], np.abs(units[side]), _PENALTY * len(fitted))
        units[side] /= np.exp(past[side] @ gamma)
        sides.append(np.exp((future @ gamma).clip(-3, 2)))
    samples = np.split(units, np.cumsum(counts)[:-1])
    shapes = [
        _shape(sample, one.step, remainder.n_coefficients)
        for sample, one in zip(samples, fitted, strict=True)
    ]
    growth = np.clip(np.log(sizes[-1] / sizes[0]) / np.log(max(furthest, 2)), 0.1, 0.5)
    size = optimism * interpolation @ np.maximum.accumulate(sizes) * np.maximum(steps / furthest, 1) ** growth
    clipped = innovations.clip(-3, 3) * noise[:n]
    slopes = [clipped[one.origins + 1] @ one.errors / (clipped @ shocks + 1e-24) for one in fitted[1:]]
    response = interpolation @ np.clip([1.0, *slopes], 0, 2)
    return Spread(np.column_stack(shapes) @ interpolation.T, size * sides[0], size * sides[1], response)


def _volatility(innovations: Floats, seen: Floats, deviation: Floats) -> Floats:
    """What each origin knows of the errors to come: the size of recent ones, and which way they went."""
    sizes = [running_means(np.abs(innovations) - 1, seen, rate, limit=4.0, start=2.0) for rate in (0.3, 0.03)]
    height = (deviation / (deviation.std() + 1e-12)).clip(-3, 3) / 2
    return np.column_stack([np.log(np.hstack(sizes) + 1.2), height, innovations.clip(-3, 3) / 3])


def _fit_sizes(x: Floats, sizes: Floats, penalty: float) -> Floats:
    """A penalised gamma regression with a log link, whose information matrix never changes."""
    gamma = np.zeros(x.shape[1])
    if not sizes.any():
        return gamma
    sizes = np.minimum(sizes / sizes.mean(), 8.0)
    solver = solve_ridge(x.T @ x, np.eye(x.shape[1]), penalty).coefficients
    for _ in range(5):
        gamma += solver @ (x.T @ np.minimum(sizes * np.exp(-x @ gamma) - 1, 5.0) - penalty * gamma)
    return gamma


def _shape(units: Floats, step: int, n_coefficients: int) -> Floats:
    """The standardised errors' quantiles, shrunk toward Student's t and widened for estimation error."""
    independent = len(units) / np.sqrt(step)
    own_share = independent / (independent + _PRIOR_ERRORS)
    own = sorted_quantiles(np.sort(units)[:, None], _KNOTS)
    # 1.05 gives the t a mean absolute value of 1, as the errors have.
    shape = own_share * own + (1 - own_share) * 1.05 * student_scores(_KNOTS, _FREEDOM)
    return shape[:, 0] * np.sqrt(1 + 2 * n_coefficients / max(independent, 5))
