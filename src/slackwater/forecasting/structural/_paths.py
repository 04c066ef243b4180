"""Simulate futures: parameters, changes of trend still to come, noise, and its carry-over."""

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting.structural._density import (
    AR,
    AR_LIMIT,
    LEVEL_LIMIT,
    LOG_NOISE,
    LOG_TAIL,
    SPREAD_SLOPE,
    Model,
)
from slackwater.forecasting.structural._fit import Fit

LOGIT_LIMIT = 30.0
"""Beyond this, the inverse of the logit rounds to exactly 1."""


def simulate(fit: Fit, draws: Floats, n: int, rng: np.random.Generator) -> Floats:
    """A path for each draw over the periods after the first `n`, continued from the last residual."""
    model, last = fit.model, fit.design.seen[-1]
    noise = np.ascontiguousarray(draws[:, model.width :].T)
    regression = fit.design.matrix[last:] @ draws[:, : model.width].T
    residual = model.z[-1] - regression[0]
    regression = regression[1:]
    regression += _future_changes(fit, regression.shape, rng)
    shocks = _mirrored(regression.shape, rng)
    if model.likelihood == "student_t":
        nu = 2 + np.exp(noise[LOG_TAIL])
        shocks *= np.sqrt(nu / rng.chisquare(nu, shocks.shape))

    rho = AR_LIMIT * np.tanh(noise[AR])
    z = np.empty_like(regression)
    for step, eta in enumerate(regression):
        mean = eta + rho * residual
        spread = np.exp(noise[LOG_NOISE] + noise[SPREAD_SLOPE] * LEVEL_LIMIT * np.tanh(mean / LEVEL_LIMIT))
        z[step] = (
            _beta(model, mean, spread, rng) if model.likelihood == "beta" else mean + spread * shocks[step]
        )
        residual = z[step] - eta
    return fit.link.inverse(np.ascontiguousarray(z[n - 1 - last :].T))


def _future_changes(fit: Fit, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Level and slope go on wandering as fast as their priors say they did."""
    trend = fit.design.trend
    if not len(trend.changepoints):
        return np.zeros(shape)
    size = 1 / np.sqrt(trend.span * trend.change_probability)
    if trend.change_probability < 1:
        size = size * (rng.random(shape) < trend.change_probability)
    slopes = _mirrored(shape, rng) * (size * fit.scales["slope_change"] / trend.span)
    if trend.change_probability == 1:
        # The slope has wandered since the last changepoint too, which the fit had no column to learn.
        unresolved = fit.design.seen[-1] - trend.changepoints[-1]
        slopes[0] *= np.sqrt(1 + (trend.damping ** (2 * np.arange(1, unresolved + 1))).sum())
    for step in range(1, len(slopes)):
        slopes[step] += trend.damping * slopes[step - 1]
    if "level_change" in fit.scales:
        slopes += _mirrored(shape, rng) * (size * fit.scales["level_change"])
    return np.cumsum(slopes, axis=0)


def _mirrored(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Standard normals whose second half of paths mirrors the first, which steadies the median."""
    steps, paths = shape
    half = rng.standard_normal((steps, (paths + 1) // 2))
    return np.hstack([half, -half])[:, :paths]


def beta_shapes(model: Model, mean: Floats, spread: Floats) -> Floats:
    """The two shapes of the Beta head, for a mean and a spread on the standard scale."""
    odds = np.exp((model.centre + model.unit * mean).clip(-LOGIT_LIMIT, LOGIT_LIMIT))
    return np.array([1 + odds, 1 + 1 / odds]) / (model.unit * spread) ** 2


def _beta(model: Model, mean: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
    """Beta draws on the standard scale. The logit of one is the log of a ratio of two gammas."""
    shapes = beta_shapes(model, mean, spread)
    # A gamma of small shape underflows; one of that shape plus 1, times a power of a uniform, does not.
    logs = np.log(rng.standard_gamma(shapes + 1)) - rng.standard_exponential(shapes.shape) / shapes
    return ((logs[0] - logs[1]).clip(-LOGIT_LIMIT, LOGIT_LIMIT) - model.centre) / model.unit
