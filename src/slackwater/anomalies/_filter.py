"""The one-step regression on lags and seasonal means: running it, fitting it and shrinking it."""

from dataclasses import dataclass, replace

import numpy as np

from slackwater._arrays import Floats, Ints
from slackwater.anomalies import _kernels
from slackwater.anomalies._robust import spread

_LAG_WEIGHTS = (0.0, -0.25, -0.2, 0.0)
"""The weights before any data: between the last value and a mean of the last few."""
_RIDGE = 10.0
_ROUNDS = 3
_LONG_RUN = 365


@dataclass(frozen=True)
class Layer:
    """Running means by slot of one season."""

    season: float
    gain: float
    """The least weight of the newest cycle."""


@dataclass(frozen=True)
class Inputs:
    """The periods of one walk. The arrays are as `_kernels.walk` describes them."""

    image: Floats
    doubt: Floats
    slots: Ints
    layers: tuple[Layer, ...]
    floor: float

    @property
    def burn_in(self) -> int:
        """The periods before the main season has been seen once."""
        return int(np.ceil(self.layers[0].season)) + 1 if self.layers else 1


@dataclass(frozen=True)
class Filter:
    weights: Floats
    long_run: float
    """The scale of its errors over the last year or so of training, widened for having been fitted."""
    precision: Floats
    """Of the weights."""

    def run(self, inputs: Inputs, move: Floats | None = None) -> tuple[Floats, Floats]:
        """The walk's output, and the terms of the regression at each period."""
        n = len(inputs.image)
        out, terms = np.empty((5, n)), np.empty((n, len(self.weights)))
        _kernels.walk(
            inputs.image,
            np.zeros(n) if move is None else move,
            inputs.doubt,
            inputs.floor,
            inputs.slots,
            np.array([layer.gain for layer in inputs.layers], dtype=float),
            np.array(self.weights),
            self.long_run,
            inputs.burn_in,
            terms,
            out,
        )
        return out, terms

    def shrunk(self, pooled: Floats) -> "Filter":
        """Move towards the pooled weights, as far as noise could explain the distance (James and Stein)."""
        away = self.weights - pooled
        share = min(1.0, len(away) / max(float(away @ self.precision @ away), 1e-12))
        return replace(self, weights=self.weights - share * away)


def fit_filter(inputs: Inputs) -> Filter:
    """Clean the past with the weights at hand, regress on the cleaned past, and repeat."""
    prior = _prior_weights(len(inputs.layers))
    known = inputs.image[~np.isnan(inputs.image)]
    fitted = Filter(prior, max(spread(np.diff(known)), inputs.floor), np.zeros((len(prior), len(prior))))
    for _ in range(_ROUNDS):
        out, terms = fitted.run(inputs)
        errors = ((inputs.image - out[_kernels.FORECAST]) / inputs.doubt)[inputs.burn_in :]
        errors = errors[~np.isnan(errors)]
        rows = ~np.isnan(out[_kernels.ENTERED])
        sigma = max(spread(errors), inputs.floor)
        # Errors count in proportion to their own scale, as a quiet weekday says more than a wild Sunday.
        scale = out[_kernels.SIGMA, rows]
        scale = scale * (sigma / np.median(scale)) if len(scale) else scale
        design, target = terms[rows] / scale[:, None], out[_kernels.ENTERED, rows] / scale
        precision = design.T @ design
        penalty = _RIDGE + 1e-10 * np.trace(precision)
        precision[np.diag_indices_from(precision)] += penalty
        weights = np.linalg.solve(precision, design.T @ target + penalty * prior)
        fitted = Filter(weights, sigma, precision)
    errors = ((inputs.image - fitted.run(inputs)[0][_kernels.FORECAST]) / inputs.doubt)[inputs.burn_in :]
    errors = errors[~np.isnan(errors)]
    freedom = len(prior) - penalty * np.trace(np.linalg.inv(precision))
    optimism = np.sqrt(1 + (2 * freedom + 4) / max(len(errors), 1))
    return replace(fitted, long_run=max(_long_run(errors[-_LONG_RUN:]) * optimism, inputs.floor))


def _long_run(errors: Floats) -> float:
    """Errors that are large one time in twenty are part of a series' habit, so they widen its scale."""
    return max(spread(errors), spread(errors, 0.95) if len(errors) >= 100 else 0.0)


def _prior_weights(n_layers: int) -> Floats:
    lags = np.array(_LAG_WEIGHTS)
    trust = [1.0, *[0.3] * (n_layers - 1)][:n_layers]
    return np.concatenate([lags, *([share, *(-share * lags * (j > 0))] for j, share in enumerate(trust))])
