"""The distribution of the calendar regression's errors, by step, kind of period and recent volatility."""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats, Ints
from slackwater.forecasting._distribution import sorted_quantiles, student_scores
from slackwater.forecasting._running import running_means
from slackwater.forecasting.regression._remainder import Autoregressions, Remainder, StepErrors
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
        slope = (self.shape[1:] - self.shape[:-1]) / (knots[1:] - knots[:-1])[:, None]
        units = self.shape.take(left, axis=0) + slope.take(left, axis=0) * (scores - knots[left, None])
        return units * np.where(units < 0, self.below, self.above)


@dataclass(frozen=True)
class ErrorModel:
    """The errors as estimated. `shapes`, `sizes` and `responses` have an entry for each fitted step."""

    shapes: Floats
    """Quantiles at `_KNOTS`."""
    sizes: Floats
    """The mean absolute error, raised for optimism."""
    growth: float
    """Beyond the last fitted step, the size grows with this power of the step."""
    responses: Floats
    coefficients: Floats
    """Of the regressions of the log size: a row for the negative errors, and one for the positive."""
    intercepts: Floats
    unit: float
    """The mean size of the errors of step 1 over their noise, against which recent ones are measured."""

    def spread(
        self, remainder: Remainder, model: Autoregressions, latest: StepErrors, centre: Floats, terms: Terms
    ) -> Spread:
        """The errors about the forecast `centre`, given the `latest` errors of step 1."""
        steps, furthest = np.arange(1, len(centre) + 1), model.steps[-1]
        origins, interpolation = np.full(len(steps), len(remainder.z) - 1), model.interpolation(len(steps))
        future = _SizeRegressors(remainder, latest, self.unit, furthest, terms).at(origins, steps, centre)
        below, above = np.exp((self.coefficients @ future + self.intercepts[:, None]).clip(-3, 2))
        size = interpolation @ self.sizes * np.maximum(steps / furthest, 1) ** self.growth
        return Spread(
            self.shapes @ interpolation.T, size * below, size * above, interpolation @ self.responses
        )


class _SizeRegressors:
    """What an origin knows of an error to come: the kind of period, recent errors and the expected value."""

    def __init__(
        self, remainder: Remainder, one_step: StepErrors, unit: float, furthest: int, terms: Terms
    ) -> None:
        n, deviation = len(remainder.z), remainder.deviation
        self.shocks, seen = np.zeros((2, n))
        self.shocks[one_step.origins + 1], seen[one_step.origins + 1] = one_step.errors, 1.0
        innovations = self.shocks / remainder.noise[:n] / unit
        self.clipped, excess = innovations.clip(-3, 3), np.abs(innovations) - 1
        sizes = [running_means(excess, seen, rate, limit=4.0, start=2.0)[:, 0] for rate in (0.3, 0.03)]
        height = (deviation / (deviation.std() + 1e-12)).clip(-3, 3) / 2
        self._state = np.vstack([np.log(np.array(sizes) + 1.2), height, self.clipped / 3])
        kinds = np.arange(terms.kinds.max() + 1)[:, None] == terms.kinds[terms.n_older :]
        self._calendar = np.vstack([kinds, terms.variance_terms.T])
        self._furthest, self._range = furthest, (remainder.z.min(), remainder.z.max())

    def at(self, origins: Ints, step: Ints, expected: Floats) -> Floats:
        """A row for each regressor, and a column for each origin."""
        state = self._state.take(origins, axis=1)
        fading = state / np.sqrt(np.minimum(step, self._furthest))
        calendar = self._calendar.take(origins + step, axis=1)
        return np.vstack([calendar, state, fading, expected.clip(*self._range) / 2])


def fit_errors(
    remainder: Remainder, model: Autoregressions, fitted: list[StepErrors], optimism: float, terms: Terms
) -> ErrorModel:
    """Model the size of negative and of positive errors apart, and keep the shape of what is left."""
    z, furthest = remainder.z, model.steps[-1]
    unit = float(np.abs(fitted[0].errors / remainder.noise[fitted[0].origins + 1]).mean()) + 1e-12
    regressors = _SizeRegressors(remainder, fitted[0], unit, furthest, terms)
    counts = [len(one.errors) for one in fitted]
    sizes = np.array([np.abs(one.errors).mean() + 1e-12 for one in fitted])
    origins = np.concatenate([one.origins for one in fitted])
    errors = np.concatenate([one.errors for one in fitted])
    ahead = np.repeat(model.steps, counts)
    units, expected = errors / sizes.repeat(counts), z[origins + ahead] - errors
    sides = np.flatnonzero(errors < 0), np.flatnonzero(errors >= 0)
    past = [regressors.at(origins[side], ahead[side], expected[side]) for side in sides]
    means = (past[0].sum(axis=1) + past[1].sum(axis=1)) / len(errors)
    coefficients = np.empty((2, len(means)))
    for side, rows, gamma in zip(sides, past, coefficients, strict=True):
        rows -= means[:, None]
        gamma[:] = _fit_sizes(rows.T, np.abs(units[side]), _PENALTY * len(fitted))
        units[side] /= np.exp(gamma @ rows)
    shapes = [
        _shape(sample, step, model.coefficients.shape[1])
        for sample, step in zip(np.split(units, np.cumsum(counts)[:-1]), model.steps, strict=True)
    ]
    clipped = regressors.clipped * remainder.noise[: len(z)]
    slopes = [
        clipped[one.origins + 1] @ one.errors / (clipped @ regressors.shocks + 1e-24) for one in fitted[1:]
    ]
    return ErrorModel(
        shapes=np.column_stack(shapes),
        sizes=optimism * np.maximum.accumulate(sizes),
        growth=float(np.clip(np.log(sizes[-1] / sizes[0]) / np.log(max(furthest, 2)), 0.1, 0.5)),
        responses=np.clip([1.0, *slopes], 0, 2),
        coefficients=coefficients,
        intercepts=-coefficients @ means,
        unit=unit,
    )


def optimism_of(autocorrelation: float, is_subdaily: bool) -> float:
    """The factor by which errors to come are larger than those in the fit."""
    return _OPTIMISM + is_subdaily * _SUBDAILY_OPTIMISM * min(2 * autocorrelation, 1.0)


def _fit_sizes(x: Floats, sizes: Floats, penalty: float) -> Floats:
    """A penalised gamma regression with a log link, whose information matrix never changes."""
    gamma = np.zeros(x.shape[1])
    if not sizes.any():
        return gamma
    sizes = np.minimum(sizes / sizes.mean(), 8.0)
    solver = solve_ridge(x.T @ x, np.eye(x.shape[1]), penalty).coefficients
    for _ in range(5):
        gamma += solver @ (x.T @ np.minimum(sizes * np.exp(x @ -gamma) - 1, 5.0) - penalty * gamma)
    return gamma


def _shape(units: Floats, step: int, n_coefficients: int) -> Floats:
    """The standardised errors' quantiles, shrunk toward Student's t and widened for estimation error."""
    independent = len(units) / np.sqrt(step)
    own_share = independent / (independent + _PRIOR_ERRORS)
    own = sorted_quantiles(np.sort(units)[:, None], _KNOTS)
    # 1.05 gives the t a mean absolute value of 1, as the errors have.
    shape = own_share * own + (1 - own_share) * 1.05 * student_scores(_KNOTS, _FREEDOM)
    return shape[:, 0] * np.sqrt(1 + 2 * n_coefficients / max(independent, 5))
