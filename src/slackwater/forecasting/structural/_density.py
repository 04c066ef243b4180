"""The log posterior and its gradient.

A point holds the regression coefficients, then the noise parameters at the offsets named below. With
z the values on the link's standard scale, eta the regression and g the periods since the value before:

    mean_t       = eta_t + rho^g (z_{t-g} - eta_{t-g})
    log spread_t = log noise + spread_slope * level(mean_t) + log sqrt((1 - rho^2g) / (1 - rho^2)) + offset_t
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from slackwater.core import Floats, Ints, compiled

Likelihood = Literal["gaussian", "student_t", "beta"]
GAUSSIAN, STUDENT_T, BETA = range(3)
HEADS: dict[Likelihood, int] = {"gaussian": GAUSSIAN, "student_t": STUDENT_T, "beta": BETA}

AR, LOG_NOISE, SPREAD_SLOPE, LOG_TAIL = range(4)
"""rho is AR_LIMIT * tanh(AR). Student-t alone has LOG_TAIL: its degrees of freedom are 2 + exp of it."""
AR_LIMIT = 0.995
AR_PRIOR = (0.5, 0.55)
SPREAD_SLOPE_PRIOR = (0.0, 0.15)
LOG_TAIL_PRIOR = (1.5, 1.0)
LOG_NOISE_SPREAD = 1.0
SPARSE_SCALE = 1.5
"""Widens the rounded Laplace prior, exp(-sqrt(1 + 4 u^2)), to about the Gaussian whose scale was chosen."""
NOISE_FLOOR = 1e-4
"""Values are taken to be this imprecise, so that a perfect fit still has a mode."""
LEVEL_LIMIT = 2.0
"""The level is LEVEL_LIMIT * tanh(mean / LEVEL_LIMIT): far outside the history the spread stops changing."""

MEAN, SPREAD, MEAN_INFORMATION, SPREAD_INFORMATION = range(4)
"""The columns of what `Model.rows` says of each value."""


@dataclass(frozen=True)
class Model:
    likelihood: Likelihood
    matrix: Floats
    z: Floats
    gaps: Ints
    prior_mean: Floats
    prior_scale: Floats
    sparse: Floats
    """1 where the prior is a Laplace with a rounded tip, and 0 where it is Gaussian."""
    centre: float
    """With `unit`, turns z back into a logit for the Beta head."""
    unit: float
    spread_offset: Floats
    """Added to each value's log spread: a rate on few trials is noisier."""

    @property
    def width(self) -> int:
        """The number of regression coefficients."""
        return self.matrix.shape[1]

    def density(self, point: Floats) -> tuple[float, Floats]:
        """The log posterior, up to a constant, and its gradient. Minus infinity where it overflows."""
        value, gradient, _ = self.rows(point)
        return value, gradient

    def rows(self, point: Floats) -> tuple[float, Floats, Floats]:
        """`density`, and each value's mean, spread and Fisher information about the two."""
        gradient, rows = np.empty(len(point)), np.empty((len(self.z), 4))
        value = _log_posterior(
            point,
            HEADS[self.likelihood],
            self.matrix,
            self.z,
            self.gaps,
            self.prior_mean,
            self.prior_scale,
            self.sparse,
            self.centre,
            self.unit,
            self.spread_offset,
            gradient,
            rows,
        )
        return (value if math.isfinite(value) else -math.inf), gradient, rows


@compiled(error_model="numpy")
def _polygammas(x: float) -> tuple[float, float]:
    """Digamma and trigamma, by recurrence up to where their asymptotic series hold."""
    digamma = trigamma = 0.0
    while 0.0 <= x < 10.0:
        digamma -= 1 / x
        trigamma += 1 / (x * x)
        x += 1.0
    r = 1 / (x * x)
    digamma += math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
    trigamma += (1 + 0.5 / x + r * (1 / 6 - r * (1 / 30 - r / 42))) / x
    return digamma, trigamma


@compiled(error_model="numpy")
def _beta(logit: float, mean: float, spread: float) -> tuple[float, float, float, float, float]:
    """The log density, its derivatives by the mean's logit and the log spread, and their information.

    The precision is 1 / (spread^2 p (1 - p)), so `spread` is about the standard deviation of the logit.
    """
    p, q = 1 / (1 + math.exp(-mean)), 1 / (1 + math.exp(mean))
    a, b = 1 / (spread * spread * q), 1 / (spread * spread * p)
    log_y, log_rest = -math.log1p(math.exp(-logit)), -math.log1p(math.exp(logit))
    value = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) + a * log_y + b * log_rest
    digamma_a, trigamma_a = _polygammas(a)
    digamma_b, trigamma_b = _polygammas(b)
    digamma, trigamma = _polygammas(a + b)
    by_a, by_b = a * (log_y - digamma_a + digamma), b * (log_rest - digamma_b + digamma)
    aa, bb, ab = a * a * (trigamma_a - trigamma), b * b * (trigamma_b - trigamma), -a * b * trigamma
    about_mean = p * p * aa + q * q * bb - 2 * p * q * ab
    return value, p * by_a - q * by_b, -2 * (by_a + by_b), about_mean, max(4 * (aa + bb + 2 * ab), 2.0)


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _log_posterior(
    point: Floats,
    head: int,
    matrix: Floats,
    z: Floats,
    gaps: Ints,
    prior_mean: Floats,
    prior_scale: Floats,
    sparse: Floats,
    centre: float,
    unit: float,
    spread_offset: Floats,
    gradient: Floats,
    rows: Floats,
) -> float:
    n, width = matrix.shape
    total = 0.0
    for j in range(len(point)):
        u = (point[j] - prior_mean[j]) / prior_scale[j]
        if sparse[j]:
            root = math.sqrt(1 + 4 * u * u)
            total -= root
            gradient[j] = -4 * u / (root * prior_scale[j])
        else:
            total -= u * u / 2
            gradient[j] = -u / prior_scale[j]

    rho = AR_LIMIT * math.tanh(point[width + AR])
    slope = point[width + SPREAD_SLOPE]
    nu = 2.0
    if head == STUDENT_T:
        nu += math.exp(point[width + LOG_TAIL])
        total += n * (math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu) / 2)
        by_nu = n * (_polygammas((nu + 1) / 2)[0] - _polygammas(nu / 2)[0] - 1 / nu) / 2
        gradient[width + LOG_TAIL] += by_nu * (nu - 2)

    before = by_rho = by_eta_before = 0.0
    for t in range(n):
        eta = 0.0
        for j in range(width):
            eta += matrix[t, j] * point[j]
        kept, d_kept, widening, d_widening = rho, 1.0, 0.0, 0.0
        if gaps[t] > 1:
            power = math.pow(rho, gaps[t] - 1.0)
            kept, d_kept = power * rho, gaps[t] * power
            widening = math.log((1 - kept * kept) / (1 - rho * rho)) / 2
            d_widening = rho / (1 - rho * rho) - kept * d_kept / (1 - kept * kept)
        mean = eta + kept * before
        squashed = math.tanh(mean / LEVEL_LIMIT)
        log_spread = point[width + LOG_NOISE] + slope * LEVEL_LIMIT * squashed + widening + spread_offset[t]
        spread = math.exp(log_spread)
        e = (z[t] - mean) / spread

        if head == GAUSSIAN:
            value, by_mean, by_spread = -e * e / 2 - log_spread, e / spread, e * e - 1
            about_mean, about_spread = 1 / (spread * spread), 2.0
        elif head == STUDENT_T:
            weight, log_kernel = (nu + 1) / (nu + e * e), math.log1p(e * e / nu)
            value = -(nu + 1) / 2 * log_kernel - log_spread
            by_mean, by_spread = weight * e / spread, weight * e * e - 1
            about_mean, about_spread = (nu + 1) / (nu + 3) / (spread * spread), 2 * nu / (nu + 3)
            gradient[width + LOG_TAIL] += (weight * e * e / nu - log_kernel) / 2 * (nu - 2)
        else:
            value, by_mean, by_spread, about_mean, about_spread = _beta(
                centre + unit * z[t], centre + unit * mean, unit * spread
            )
            by_mean *= unit
            about_mean *= unit * unit
        imprecision = (NOISE_FLOOR / spread) * (NOISE_FLOOR / spread)
        total += value - imprecision / 2
        by_spread += imprecision

        by_mean += by_spread * slope * (1 - squashed * squashed)
        gradient[width + LOG_NOISE] += by_spread
        gradient[width + SPREAD_SLOPE] += by_spread * LEVEL_LIMIT * squashed
        by_rho += by_mean * d_kept * before + by_spread * d_widening
        # The regression at the value before acts on this mean too, so its derivative is complete only now.
        if t > 0:
            by_eta_before -= kept * by_mean
            for j in range(width):
                gradient[j] += by_eta_before * matrix[t - 1, j]
        before, by_eta_before = z[t] - eta, by_mean
        rows[t, MEAN], rows[t, SPREAD] = mean, spread
        rows[t, MEAN_INFORMATION], rows[t, SPREAD_INFORMATION] = about_mean, about_spread

    for j in range(width):
        gradient[j] += by_eta_before * matrix[n - 1, j]
    gradient[width + AR] += by_rho * (AR_LIMIT - rho * rho / AR_LIMIT)
    return total
