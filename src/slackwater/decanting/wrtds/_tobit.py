"""Weighted least squares from cross-products, and its extension to censored samples (the Tobit model).

Newton's method works on the coefficients over the standard deviation, in which the likelihood is concave:
Olsen (1978), "Note on the uniqueness of the maximum likelihood estimator for the Tobit model".
"""

import math

import numpy as np

from slackwater.core import Floats, compiled

_ROOT_2 = math.sqrt(2.0)
_LOG_ROOT_2_PI = 0.5 * math.log(2.0 * math.pi)
_DEPENDENT = 1e-11
"""A term is left out when the terms before it explain all but this share of it."""


@compiled(error_model="numpy")
def solve(matrix: Floats, right: Floats, size: int, factor: Floats, out: Floats) -> None:
    """Solve the leading `size` equations by LDL'. Only the lower triangle is read."""
    for j in range(size):
        for k in range(j + 1):
            entry = matrix[j, k]
            for m in range(k):
                entry -= factor[m, j] * factor[k, m]
            if k < j:
                factor[k, j] = entry
                factor[j, k] = entry * factor[k, k]
            else:
                factor[j, j] = 1.0 / entry if entry > _DEPENDENT * matrix[j, j] and entry > 0.0 else 0.0
        entry = right[j]
        for m in range(j):
            entry -= factor[j, m] * out[m]
        out[j] = entry
    for j in range(size - 1, -1, -1):
        entry = out[j] * factor[j, j]
        for m in range(j + 1, size):
            entry -= factor[m, j] * out[m]
        out[j] = entry


@compiled(error_model="numpy")
def _log_cdf(z: float) -> float:
    if z > -30.0:
        return math.log(0.5 * math.erfc(-z / _ROOT_2))
    inverse = 1.0 / (z * z)
    return -0.5 * z * z - math.log(-z) - _LOG_ROOT_2_PI + math.log(1.0 - inverse + 3.0 * inverse * inverse)


@compiled(error_model="numpy")
def _likelihood(
    gram: Floats, total: float, censored: Floats, count: int, theta: Floats, gradient: Floats, hessian: Floats
) -> float:
    """The log likelihood at theta = (-b / s, 1 / s). Fills in its gradient and its negated Hessian."""
    p = len(theta) - 1
    h = theta[p]
    value = total * math.log(h)
    for j in range(p + 1):
        product = 0.0
        for k in range(p + 1):
            hessian[j, k] = gram[max(j, k), min(j, k)]
            product += hessian[j, k] * theta[k]
        gradient[j] = -product
        value -= 0.5 * product * theta[j]
    gradient[p] += total / h
    hessian[p, p] += total / (h * h)
    for i in range(count):
        low, high, weight = censored[i, p], censored[i, p + 1], censored[i, p + 2]
        shift = 0.0
        for j in range(p):
            shift += censored[i, j] * theta[j]
        # Mirror an interval in the upper tail, where differences of Phi lose their digits.
        sign = -1.0 if h * low + shift > 0.0 or high == np.inf else 1.0
        near, far = (high, low) if sign > 0.0 else (low, high)
        if abs(near) == np.inf:
            continue
        upper = sign * (h * near + shift)
        log_mass = _log_cdf(upper)
        lower = at_lower = 0.0
        if abs(far) < np.inf:
            lower = sign * (h * far + shift)
            log_mass += math.log(-math.expm1(min(_log_cdf(lower) - log_mass, -1e-300)))
            at_lower = math.exp(-0.5 * lower * lower - _LOG_ROOT_2_PI - log_mass)
        else:
            far = 0.0
        at_upper = math.exp(-0.5 * upper * upper - _LOG_ROOT_2_PI - log_mass)
        value += weight * log_mass
        by_mean, by_h = at_upper - at_lower, at_upper * near - at_lower * far
        up, down = upper * at_upper, lower * at_lower
        mean_mean = weight * (up - down + by_mean * by_mean)
        mean_h = weight * (up * near - down * far + by_mean * by_h)
        for j in range(p):
            term = censored[i, j]
            gradient[j] += weight * sign * by_mean * term
            hessian[p, j] += mean_h * term
            for k in range(j + 1):
                hessian[j, k] += mean_mean * term * censored[i, k]
        gradient[p] += weight * sign * by_h
        hessian[p, p] += weight * (up * near * near - down * far * far + by_h * by_h)
    return value


@compiled(error_model="numpy")
def fit_gram(
    gram: Floats, censored: Floats, count: int, squares: Floats, vectors: Floats, out: Floats
) -> None:
    """Put the coefficients and then the residual standard deviation into `out`, by maximum likelihood.

    `gram` holds the exact samples' weighted cross-products of (1, terms, response) in its lower triangle.
    Each of the first `count` rows of `censored` holds 1, the terms, low, high, weight and a starting value.
    `squares` (two matrices) and `vectors` (four) are scratch space.
    """
    p = len(out) - 1
    matrix, factor = squares[0], squares[1]
    theta, trial, gradient, step = vectors[0], vectors[1], vectors[2], vectors[3]
    for j in range(p + 1):
        for k in range(j + 1):
            entry = gram[j, k]
            for i in range(count):
                left, right = censored[i, j if j < p else p + 3], censored[i, k if k < p else p + 3]
                entry += censored[i, p + 2] * left * right
            matrix[j, k] = entry
    solve(matrix, matrix[p], p, factor, out)
    misfit = matrix[p, p]
    for j in range(p):
        misfit -= out[j] * matrix[p, j]
    weight = max(matrix[0, 0], 1e-300)
    out[p] = math.sqrt(max(misfit, 1e-12 * matrix[p, p]) / weight)
    if count == 0 or out[p] == 0.0:
        return
    for j in range(p + 1):
        trial[j] = (-out[j] if j < p else 1.0) / out[p]
        theta[j] = trial[j]
        step[j] = 0.0
    best, length = -np.inf, 1.0
    for _ in range(100):
        value = _likelihood(gram, gram[0, 0], censored, count, trial, gradient, matrix)
        gain = np.inf
        if value >= best - 1e-10 * weight:
            best, length, gain = value, 1.0, 0.0
            solve(matrix, gradient, p + 1, factor, step)
            for j in range(p + 1):
                theta[j] = trial[j]
                gain += gradient[j] * step[j]
        else:
            length /= 2
        if step[p] * length < -0.9 * theta[p]:
            length = -0.9 * theta[p] / step[p]
        for j in range(p + 1):
            trial[j] = theta[j] + length * step[j]
        # Newton's error squares with each step, so this last one needs no check.
        if gain < 1e-10 * weight:
            for j in range(p + 1):
                theta[j] = trial[j]
            break
    for j in range(p + 1):
        out[j] = (-theta[j] if j < p else 1.0) / theta[p]
