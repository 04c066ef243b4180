"""The posterior's mode, and a Gaussian around it.

At the joint mode the coefficients have soaked up part of the noise, which leaves its size and its
autocorrelation too small. So the noise parameters go to the mode of their own marginal posterior, with
the coefficients integrated out by Laplace's method, and the coefficients to their mode given those.
"""

from dataclasses import dataclass

import numpy as np

from slackwater.core import Floats
from slackwater.forecasting.structural._density import (
    AR,
    AR_LIMIT,
    LEVEL_LIMIT,
    LOG_NOISE,
    LOG_TAIL,
    MEAN,
    MEAN_INFORMATION,
    SPREAD_INFORMATION,
    SPREAD_SLOPE,
    Model,
)
from slackwater.forecasting.structural._descent import descend

MAX_ROUNDS = 12
TOLERANCE = 0.1
"""Of each entry of the gradient, by parameters that are measured in posterior standard deviations."""
MAX_LEVERAGES = 256
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Laplace:
    mode: Floats
    root: Floats
    """`mode + root @ v` is a draw, for standard normal `v`."""
    converged: bool

    def draws(self, n: int, rng: np.random.Generator) -> Floats:
        """In mirrored halves, so that their mean is the mode."""
        half = rng.standard_normal(((n + 1) // 2, len(self.mode))) @ self.root.T
        return self.mode + np.concatenate([half, -half])[:n]


def find_mode(model: Model, start: Floats) -> Laplace:
    """Climb where the curvature makes the posterior round, and renew it while the noise parameters move."""
    point, spring, before = start, 0.5, np.zeros(len(start) - model.width)
    for _ in range(MAX_ROUNDS):
        root, tilt = _curvature(model, point)
        move, arrived = _climb(model, point, root, tilt, spring)
        point = point + root @ move
        # The curvature, which is the costly part, depends on little but the noise parameters.
        if arrived and (
            np.abs(move[model.width :]).max() < 1 or np.abs(root @ move)[model.width :].max() < 0.1
        ):
            return Laplace(point, root, True)
        # A round that undoes the last one has overshot, as happens where the autocorrelation is near 1.
        if before @ move[model.width :] < 0:
            spring *= 3
        before = move[model.width :]
    return Laplace(point, root, False)


def _climb(model: Model, start: Floats, root: Floats, tilt: Floats, spring: float) -> tuple[Floats, bool]:
    def objective(move: Floats) -> tuple[float, Floats]:
        step = root @ move
        value, gradient = model.density(start + step)
        # The tilt holds only near `start`. A spring, slack once the rounds settle, keeps it from running off.
        move = step[model.width :]
        gradient[model.width :] -= stiffness * move
        return float(stiffness @ move**2 / 2 - value - tilt @ step), -(gradient + tilt) @ root

    stiffness = spring * np.abs(tilt[model.width :])
    return descend(objective, len(start), TOLERANCE)


def _curvature(model: Model, point: Floats) -> tuple[Floats, Floats]:
    """A root of the inverse information, and the gradient that integrating the coefficients out adds."""
    from scipy.linalg import lapack

    width, gaps, rows = model.width, model.gaps, model.rows(point)[2]
    rho = AR_LIMIT * np.tanh(point[width + AR])
    d_rho = AR_LIMIT - rho**2 / AR_LIMIT
    power = rho ** (gaps - 1)
    kept, d_kept = power * rho, gaps * power * d_rho
    squashed = np.tanh(rows[:, MEAN] / LEVEL_LIMIT)
    spread_by_mean = point[width + SPREAD_SLOPE] * (1 - squashed**2)
    weight = np.sqrt(rows[:, MEAN_INFORMATION] + rows[:, SPREAD_INFORMATION] * spread_by_mean**2)

    distance = (point - model.prior_mean) / model.prior_scale
    # For the rounded Laplace prior, the curvature of the parabola that touches it from below.
    prior = np.where(model.sparse, 4 / np.sqrt(1 + 4 * distance**2), 1.0) / model.prior_scale**2
    whitened = np.empty_like(model.matrix)
    whitened[0] = 0.0
    np.multiply(model.matrix[:-1], -kept[1:, None], out=whitened[1:])
    whitened += model.matrix
    whitened *= weight[:, None]
    information = whitened.T @ whitened
    information.flat[:: width + 1] = information.diagonal() * (1 + 1e-12) + prior[:width]
    inverse_factor, _ = lapack.dtrtri(lapack.dpotrf(information, lower=True)[0], lower=True)

    spread_by = np.zeros((len(gaps), len(point) - width))
    spread_by[:, :LOG_TAIL] = np.column_stack(
        [
            rho * d_rho / (1 - rho**2) - kept * d_kept / (1 - kept**2),
            np.ones(len(gaps)),
            LEVEL_LIMIT * squashed,
        ]
    )
    # The tilt is a sum over rows, and of a long history a sample of them tells it well enough.
    sample = np.arange(len(gaps))
    if len(gaps) > MAX_LEVERAGES:
        sample = (np.arange(1, MAX_LEVERAGES + 1) * GOLDEN % 1 * len(gaps)).astype(np.int64)
    solved = whitened[sample] @ (inverse_factor.T @ inverse_factor * (len(gaps) / len(sample)))
    leverage = np.einsum("ij,ij->i", solved, whitened[sample])
    free_share = max(1 - leverage.sum() / len(gaps), 0.1)
    tilt = np.zeros(len(point))
    tilt[width:] = leverage @ spread_by[sample]
    tilt[width + AR] += np.einsum("ij,ij->i", solved, model.matrix[sample - 1]) @ (weight * d_kept)[sample]

    noise = (spread_by.T * (rows[:, SPREAD_INFORMATION] * free_share)) @ spread_by + np.diag(prior[width:])
    residuals = model.z - model.matrix @ point[:width]
    noise[AR, AR] += (((weight * d_kept)[1:] * residuals[:-1]) ** 2).sum()
    if model.likelihood == "student_t":
        nu = 2 + np.exp(point[width + LOG_TAIL])
        noise += free_share * len(gaps) * _tail_information(nu)
        tilt[width + LOG_TAIL] = -leverage.sum() * (nu - 2) / ((nu + 1) * (nu + 3))

    root = np.zeros((len(point), len(point)))
    root[:width, :width] = inverse_factor.T
    root[width:, width:] = np.linalg.inv(np.linalg.cholesky(noise)).T
    return root, tilt


def _tail_information(nu: float) -> Floats:
    """What one value tells of Student's tail, and how that trades against the size of the noise."""
    from scipy.special import zeta

    own = (zeta(2, nu / 2) - zeta(2, (nu + 1) / 2)) / 4 - (nu + 5) / (2 * nu * (nu + 1) * (nu + 3))
    information = np.zeros((LOG_TAIL + 1, LOG_TAIL + 1))
    information[LOG_TAIL, LOG_TAIL] = max(own, 0.0) * (nu - 2) ** 2
    information[LOG_TAIL, LOG_NOISE] = information[LOG_NOISE, LOG_TAIL] = (
        -2 * (nu - 2) / ((nu + 1) * (nu + 3))
    )
    return information
