"""The one-step regression on lags and seasonal means: running it, fitting it and shrinking it."""

from dataclasses import dataclass, replace

import numpy as np

from slackwater.anomalies.calibrated import _kernels
from slackwater.core import Bools, Floats, Ints
from slackwater.stats import RidgeFit, median, robust_scale, solve_ridge

_WANDERING_LAGS, _STEADY_LAGS = (0.0, -0.15, -0.1, 0.0), (0.0, 0.0, 0.0, -0.97)
"""Two prior means of the lag weights. The first forecasts between the last value and a mean of the last few.
The second is exponential smoothing with a gain of 0.03, for a level that stays put."""
_LAYER_WEIGHT = 0.5
"""The weight of each seasonal layer but the first, under the first prior."""
_PENALTIES, _POOLED_PENALTIES = (30.0, 100.0, 300.0), (100.0, 1000.0, 1e4)
"""The ridge penalties to choose from, towards those priors and towards the fit on all groups."""
_PENALTY_PREFERENCE = 4.0
"""Errors have heavier tails than the likelihood assumes, so it is tilted by this power of the penalty."""
_MATURE_CYCLES = (4, 30)
"""Rows count in full from half way through the past, but within this range of cycles of the main season."""
_ROUNDS = 3
_LONG_RUN = 365
"""The long-run scale comes from this many errors."""


@dataclass(frozen=True)
class Layer:
    """Running means by slot of one season."""

    season: float
    gain: float
    """The least weight of the newest cycle."""


@dataclass(frozen=True)
class Inputs:
    """The periods of one pass of the filter. The arrays are as `_kernels.walk` describes them."""

    values: Floats
    widening: Floats
    is_accepted: Bools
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

    def run(self, inputs: Inputs, common: Floats | None = None) -> tuple[Floats, Floats]:
        """The output of `_kernels.walk`, and the terms of the regression at each period."""
        n = len(inputs.values)
        out, terms = np.zeros((_kernels.DISTURBED + 1, n)), np.empty((n, len(self.weights)))
        _kernels.walk(
            inputs.values,
            np.zeros(n) if common is None else common,
            inputs.widening,
            inputs.is_accepted,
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

    def seasonal(self, layers: tuple[Layer, ...], terms: Floats) -> Floats:
        """The slowly learned seasonal pattern at each period, centred on the cycle that ends there."""
        pattern = np.zeros(len(terms))
        for j, layer in enumerate(layers):
            if j == 0 or layer.season != layers[j - 1].season:
                column, cycle = (j + 1) * (len(_kernels.DECAYS) + 1) - 1, round(layer.season)
                path = np.cumsum(terms[:, column])
                totals = np.cumsum(np.append(np.zeros(cycle), path))
                share = float(np.clip(self.weights[column], 0, 1)) if j else float(self.weights[column] > 0.4)
                pattern += share * (path - (totals[cycle:] - totals[:-cycle]) / cycle)
        return pattern

    def shrunk(self, pooled: Floats) -> "Filter":
        return replace(self, weights=_shrink(self.gram, self.moments, [pooled], _POOLED_PENALTIES)[0])


def fit_filter(inputs: Inputs) -> Filter:
    """Clean the past with the weights at hand, regress on the cleaned past, and repeat."""
    priors = _prior_weights(len(inputs.layers))
    known = inputs.values[~np.isnan(inputs.values)]
    fitted = Filter(priors[0], max(robust_scale(np.diff(known)), inputs.floor), np.empty((0, 0)), np.empty(0))
    # Rows count for less while the seasonal means are young, since later ones will not be.
    n = len(inputs.values)
    maturity = np.minimum(np.arange(n) / np.clip(n / 2, *np.multiply(_MATURE_CYCLES, inputs.burn_in)), 1.0)
    for _ in range(_ROUNDS):
        out, terms = fitted.run(inputs)
        sigma = max(robust_scale(_calm_errors(inputs, out)), inputs.floor)
        rows = ~np.isnan(out[_kernels.CLEANED]) & (out[_kernels.DISTURBED] == 0)
        # Errors count in proportion to their own scale, as a quiet weekday says more than a wild Sunday.
        scale = out[_kernels.SIGMA, rows]
        typical = median(scale / inputs.widening[rows]) if len(scale) else sigma
        weight = maturity[rows] / scale * typical / sigma
        design = terms[rows] * weight[:, None]
        gram, moments = design.T @ design, design.T @ (out[_kernels.CLEANED, rows] * weight)
        weights, fit = _shrink(gram, moments, priors, _PENALTIES)
        fitted = Filter(weights, sigma, gram, moments)
    errors = _calm_errors(inputs, fitted.run(inputs)[0])
    # In-sample errors are too small, by about the factor in Akaike's final prediction error.
    optimism = np.sqrt(1 + (2 * fit.freedom.sum() + 4) / max(len(errors), 1))
    return replace(fitted, long_run=max(_long_run(errors[-_LONG_RUN:]) * optimism, inputs.floor))


def pool_filters(filters: list[Filter]) -> Floats:
    """The weights of one regression on all the groups, in which none counts for more than the median one."""
    sizes = np.array([np.trace(fitted.gram) for fitted in filters]) + 1e-9
    shares = np.minimum(np.median(sizes) / sizes, 1.0)
    gram = np.tensordot(shares, [fitted.gram for fitted in filters], axes=1)
    moments = shares @ np.array([fitted.moments for fitted in filters])
    return _shrink(gram, moments, _prior_weights(len(moments) // (len(_kernels.DECAYS) + 1)), _PENALTIES)[0]


def _shrink(
    gram: Floats, moments: Floats, priors: list[Floats], penalties: tuple[float, ...]
) -> tuple[Floats, RidgeFit]:
    """The ridge estimate under the prior mean and the penalty of highest marginal likelihood."""
    means = np.column_stack(priors)
    gradients = moments[:, None] - gram @ means
    fits = [solve_ridge(gram, gradients, penalty) for penalty in penalties]
    # Twice the log marginal likelihood, up to a constant, with a row for a penalty and a column for a prior.
    likelihoods = (means * (moments[:, None] + gradients)).sum(axis=0) + np.array(
        [
            (gradients * fit.coefficients).sum(axis=0)
            - 2 * np.log(fit.cholesky.diagonal()).sum()
            + (len(gram) + _PENALTY_PREFERENCE) * np.log(penalty)
            for fit, penalty in zip(fits, penalties, strict=True)
        ]
    )
    best, prior = divmod(int(likelihoods.argmax()), len(priors))
    return priors[prior] + fits[best].coefficients[:, prior], fits[best]


def _calm_errors(inputs: Inputs, out: Floats) -> Floats:
    """The errors outside disturbances. Where those fill a quarter of the past they are a habit, and count."""
    errors = ((inputs.values - out[_kernels.FORECAST]) / inputs.widening)[inputs.burn_in :]
    is_known, is_disturbed = ~np.isnan(errors), out[_kernels.DISTURBED, inputs.burn_in :] > 0
    is_habit = 4 * (is_known & is_disturbed).sum() > is_known.sum()
    return errors[is_known & (is_habit | ~is_disturbed)]


def _long_run(errors: Floats) -> float:
    """Errors that are large one time in twenty are part of a series' habit, so they widen its scale."""
    return max(robust_scale(errors), robust_scale(errors, 0.95) if len(errors) >= 100 else 0.0)


def _prior_weights(n_layers: int) -> list[Floats]:
    """For a wandering level, for a steady one, and for a steady one without any season."""

    def weights(lags: tuple[float, ...], main: float, further: float) -> Floats:
        # The lags are of the changes less the first layer, so each layer's fading sums make up for its share.
        shares = [main, *[further] * (n_layers - 1)][:n_layers]
        layers = ([share, *(((j == 0) - share) * np.array(lags))] for j, share in enumerate(shares))
        return np.concatenate([lags, *layers])

    return [
        weights(_WANDERING_LAGS, 1, _LAYER_WEIGHT),
        weights(_STEADY_LAGS, 1, 0),
        weights(_STEADY_LAGS, 0, 0),
    ]
