"""The one-step regression on lags and seasonal means: running it, fitting it and shrinking it."""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.anomalies.calibrated import _kernels
from slackwater.anomalies.calibrated._robust import spread
from slackwater.core import Floats, Ints

_LAG_WEIGHTS = (0.0, -0.15, -0.1, 0.0)
"""The weights before any data: between the last value and a mean of the last few."""
_TRUST = 0.5
"""The weight of each seasonal layer but the first, before any data."""
_RIDGES = (30.0, 100.0, 300.0)
_POOLED_RIDGES = (100.0, 1000.0, 1e4)
_CAUTION = 4.0
_MATURE = 4
"""Cycles of the main season."""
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
    gram: Floats
    moments: Floats
    """With `gram`, the normal equations, for errors of unit scale."""

    def run(self, inputs: Inputs, move: Floats | None = None) -> tuple[Floats, Floats]:
        """The walk's output, and the terms of the regression at each period."""
        n = len(inputs.image)
        out, terms = np.empty((_kernels.BREACHED + 1, n)), np.empty((n, len(self.weights)))
        _kernels.walk(
            inputs.image,
            np.zeros(n) if move is None else move,
            inputs.doubt,
            inputs.floor,
            inputs.slots,
            np.array([layer.gain for layer in inputs.layers], dtype=float),
            (np.diff([0.0, *(layer.season for layer in inputs.layers)]) == 0).astype(float),
            np.array(self.weights),
            self.long_run,
            inputs.burn_in,
            terms,
            out,
        )
        return out, terms

    def shrunk(self, pooled: Floats) -> "Filter":
        return replace(self, weights=_ridge(self.gram, self.moments, pooled, _POOLED_RIDGES)[0])


def fit_filter(inputs: Inputs) -> Filter:
    """Clean the past with the weights at hand, regress on the cleaned past, and repeat."""
    prior = _prior_weights(len(inputs.layers))
    known = inputs.image[~np.isnan(inputs.image)]
    fitted = Filter(prior, max(spread(np.diff(known)), inputs.floor), np.empty((0, 0)), np.empty(0))
    # Rows count for less while the seasonal means are young, since later ones will not be.
    maturity = np.minimum(np.arange(len(inputs.image)) / (_MATURE * inputs.burn_in), 1.0)
    for _ in range(_ROUNDS):
        out, terms = fitted.run(inputs)
        sigma = max(spread(_errors(inputs, out)), inputs.floor)
        rows = ~np.isnan(out[_kernels.ENTERED])
        # Errors count in proportion to their own scale, as a quiet weekday says more than a wild Sunday.
        scale = out[_kernels.SIGMA, rows]
        weight = maturity[rows] / scale * (np.median(scale) / sigma if len(scale) else 1.0)
        design = terms[rows] * weight[:, None]
        gram, moments = design.T @ design, design.T @ (out[_kernels.ENTERED, rows] * weight)
        weights, freedom = _ridge(gram, moments, prior, _RIDGES)
        fitted = Filter(weights, sigma, gram, moments)
    errors = _errors(inputs, fitted.run(inputs)[0])
    optimism = np.sqrt(1 + (2 * freedom + 4) / max(len(errors), 1))
    return replace(fitted, long_run=max(_long_run(errors[-_LONG_RUN:]) * optimism, inputs.floor))


def pool_filters(filters: list[Filter]) -> Floats:
    """The weights of one regression on all the groups, in which none counts for more than the median one."""
    sizes = np.array([np.trace(fitted.gram) for fitted in filters]) + 1e-9
    shares = np.minimum(np.median(sizes) / sizes, 1.0)
    gram = np.tensordot(shares, [fitted.gram for fitted in filters], axes=1)
    moments = shares @ np.array([fitted.moments for fitted in filters])
    return _ridge(gram, moments, _prior_weights(len(moments) // (len(_LAG_WEIGHTS) + 1)), _RIDGES)[0]


def _ridge(
    gram: Floats, moments: Floats, prior: Floats, penalties: tuple[float, ...]
) -> tuple[Floats, float]:
    """Shrink towards `prior` by the penalty of highest marginal likelihood. Also the degrees of freedom."""
    strengths, axes = np.linalg.eigh(gram)
    strengths = strengths.clip(min=0)
    pulls = axes.T @ (moments - gram @ prior)
    candidates = np.array(penalties)[:, None] + 1e-10 * strengths.sum()
    evidence = (pulls**2 / (strengths + candidates) - np.log1p(strengths / candidates)).sum(axis=1)
    # Errors have heavier tails than this likelihood assumes, so it is too ready to believe the data.
    evidence += _CAUTION * np.log(penalties)
    total = strengths + candidates[evidence.argmax()]
    return prior + axes @ (pulls / total), float((strengths / total).sum())


def _errors(inputs: Inputs, out: Floats) -> Floats:
    errors = ((inputs.image - out[_kernels.FORECAST]) / inputs.doubt)[inputs.burn_in :]
    return errors[~np.isnan(errors)]


def _long_run(errors: Floats) -> float:
    """Errors that are large one time in twenty are part of a series' habit, so they widen its scale."""
    return max(spread(errors), spread(errors, 0.95) if len(errors) >= 100 else 0.0)


def _prior_weights(n_layers: int) -> Floats:
    lags = np.array(_LAG_WEIGHTS)
    trust = [1.0, *[_TRUST] * (n_layers - 1)][:n_layers]
    return np.concatenate([lags, *([share, *(-share * lags * (j > 0))] for j, share in enumerate(trust))])
